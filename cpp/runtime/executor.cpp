#include "runtime/executor.hpp"

#include <algorithm>
#include <condition_variable>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <system_error>
#include <utility>
#include <vector>

#include "runtime/cpu_quota.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif

namespace dagdc {
namespace {

constexpr double kWorkPerThread = 5e4;  // less than this does not pay for waking a thread
constexpr std::chrono::milliseconds kCheckInterval{50};
constexpr std::chrono::microseconds kWakeful{300};  // the next job mostly comes this soon

// Unwinds a task whose job has already failed on another thread.
struct Cancelled {};

}  // namespace

int default_threads() {
  const char* setting = std::getenv("OMP_NUM_THREADS");
  const int asked = setting ? std::atoi(setting) : 0;
#ifdef _OPENMP
  const int threads = omp_get_max_threads();  // OpenMP runs nothing here, but holds the setting
#else
  const int threads = asked > 0 ? asked : static_cast<int>(std::thread::hardware_concurrency());
#endif
  static const int quota = cpu_quota();
  return std::max(1, asked > 0 ? threads : std::min(threads, quota));
}

// The thread that posts a job works on it too, and waits only for tasks that others have begun. So
// a helper that gets no processor on a busy machine holds nobody up.
class Executor::Team {
 public:
  explicit Team(Executor& executor) : executor_(executor) {}

  ~Team() {
    announce([&] { closing_ = true; });
    for (std::thread& helper : helpers_) helper.join();
  }

  void run(int count, int threads, const std::function<void(int)>& task) {
    Job job{count, task, current_};
    announce([&] {
      hire(threads - 1);
      open_.push_back(&job);
    });
    work_on(job);
    help(&job, [&] { return job.helpers == 0; });

    const std::lock_guard lock(mutex_);
    open_.erase(std::find(open_.begin(), open_.end(), &job));
    if (!failure_) return;
    if (!open_.empty()) throw Cancelled{};  // the outermost job reports the failure
    executor_.cancelled_ = false;
    std::rethrow_exception(std::exchange(failure_, nullptr));
  }

 private:
  struct Job {
    int count;
    const std::function<void(int)>& task;
    const Job* outer;  // the job whose task posted this one
    std::atomic<int> next = 0;
    int helpers = 0;

    bool is_within(const Job* other) const {
      return outer == other || (outer && outer->is_within(other));
    }
  };

  void hire(int count) {
    try {
      while (static_cast<int>(helpers_.size()) < count)
        helpers_.emplace_back([this] { help(nullptr, [&] { return closing_; }); });
    } catch (const std::system_error&) {  // the system allows no more threads, and fewer will do
    }
  }

  template <class Change>
  void announce(Change change) {
    const std::lock_guard lock(mutex_);
    change();
    ++announcements_;
    announced_.notify_all();
  }

  // The first failure cancels all jobs.
  template <class Action>
  void guarded(Action action) {
    try {
      action();
    } catch (...) {
      const std::lock_guard lock(mutex_);
      if (!executor_.cancelled_.exchange(true)) failure_ = std::current_exception();
    }
  }

  void work_on(Job& job) {
    const Job* before = std::exchange(current_, &job);
    guarded([&] {
      for (int i = job.next++; i < job.count; i = job.next++) {
        executor_.poll();
        job.task(i);
      }
    });
    job.next = job.count;  // also after a failure
    current_ = before;
  }

  // Takes only jobs within `outer`, which this thread might have met had it worked alone. Any
  // other could need the thread's buffers while they are in use.
  template <class IsDone>
  void help(const Job* outer, IsDone is_done) {
    for (std::unique_lock lock(mutex_); !is_done(); lock.lock()) {
      const auto found = std::find_if(open_.begin(), open_.end(), [&](const Job* job) {
        return job->next < job->count && job->is_within(outer);
      });
      Job* job = found == open_.end() ? nullptr : *found;
      const unsigned seen = announcements_;
      if (job) ++job->helpers;
      lock.unlock();
      if (job) {
        work_on(*job);
        announce([&] { --job->helpers; });
      } else {
        await_announcement(seen);
      }
    }
  }

  void await_announcement(unsigned seen) {
    const auto is_news = [&] { return announcements_ != seen; };
    for (const auto end = std::chrono::steady_clock::now() + kWakeful;
         std::chrono::steady_clock::now() < end; std::this_thread::yield()) {
      if (is_news()) return;
    }
    // Only the owner can see an interrupt, so it keeps looking while the others finish.
    if (std::this_thread::get_id() == executor_.owner_) guarded([&] { executor_.poll(); });
    std::unique_lock lock(mutex_);
    announced_.wait_for(lock, kCheckInterval, is_news);
  }

  static inline thread_local const Job* current_ = nullptr;

  Executor& executor_;
  std::mutex mutex_;  // for all that follows, and for each job's count of helpers
  std::condition_variable announced_;
  std::atomic<unsigned> announcements_ = 0;
  std::vector<Job*> open_;
  std::vector<std::thread> helpers_;
  std::exception_ptr failure_;
  bool closing_ = false;
};

Executor::Executor(int threads, std::function<void()> check_interrupt)
    : threads_(threads > 0 ? threads : default_threads()),
      check_interrupt_(std::move(check_interrupt)),
      last_check_(std::chrono::steady_clock::now()) {}

Executor::~Executor() = default;

void Executor::for_each(int count, double work, const std::function<void(int)>& task) {
  const int threads =
      static_cast<int>(std::min<double>(std::min(threads_, count), work / kWorkPerThread));
  if (threads > 1) {
    if (!team_) team_ = std::make_unique<Team>(*this);
    return team_->run(count, threads, task);
  }
  for (int i = 0; i < count; ++i) {
    poll();
    task(i);
  }
}

void Executor::poll() {
  if (cancelled_) throw Cancelled{};
  if (!check_interrupt_ || std::this_thread::get_id() != owner_) return;
  const auto now = std::chrono::steady_clock::now();
  if (now - last_check_ < kCheckInterval) return;
  last_check_ = now;
  check_interrupt_();
}

}  // namespace dagdc

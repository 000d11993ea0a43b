#include "runtime/executor.hpp"

#include <algorithm>
#include <cstdlib>
#include <future>
#include <system_error>
#include <utility>

#include "runtime/cpu_quota.hpp"
#include "runtime/team.hpp"

namespace dagdc {
namespace {

// Operations per thread, under which it does not pay to start one, or to hand a started one a task.
constexpr double kWorkToStart = 5e5, kWorkToShare = 2.5e4;
constexpr int kMostPerProcessor = 4;  // OpenMP ends the process if it cannot start a thread
constexpr std::chrono::milliseconds kCheckInterval{50};

// Unwinds a task whose job has already failed on another thread.
struct Cancelled {};

int threads_for(int most, double work, double work_each) {
  return static_cast<int>(std::min<double>(most, work / work_each));
}

}  // namespace

int default_threads() {
  static const int quota = cpu_quota();
  const char* setting = std::getenv("OMP_NUM_THREADS");
  const int asked = setting ? std::atoi(setting) : 0, threads = Team::usual_size(asked);
  return std::max(1, asked > 0 ? threads : std::min(threads, quota));
}

Executor::Executor(int threads, std::function<void()> check_interrupt)
    : threads_(threads > 0 ? threads : default_threads()),
      check_interrupt_(std::move(check_interrupt)),
      last_check_(std::chrono::steady_clock::now()) {}

void Executor::for_each(int count, double work, const std::function<void(int)>& task) {
  const int threads = team_ ? threads_for(std::min(team_->size(), count), work, kWorkToShare)
                            : threads_for(std::min(threads_, count), work, kWorkToStart);
  if (threads <= 1) {
    for (int i = 0; i < count; ++i) poll(), task(i);
    return;
  }
  std::atomic<int> next = 0;
  const std::function<void()> take_tasks = [&] {
    for (int i = next++; i < count; i = next++) poll(), task(i);
  };
  const auto loop = [&] {
    team_ ? team_->share(threads, [&] { guarded(take_tasks); }) : take_tasks();
    poll();
  };
  team_ ? loop() : lead(threads, loop);
}

void Executor::with_team(double work, const std::function<void()>& job) {
  const int threads = threads_for(threads_, work, kWorkToStart);
  team_ || threads <= 1 ? job() : lead(threads, job);
}

void Executor::lead(int threads, const std::function<void()>& job) {
  static const int processors = static_cast<int>(std::thread::hardware_concurrency());
  const int size = std::min(threads, kMostPerProcessor * std::max(processors, 1));
  std::future<void> leader;
  try {
    leader = std::async(std::launch::async, [&] {
      Team::form(size, [&](Team& team) {
        team_ = &team;
        guarded(job);
        team_ = nullptr;
      });
    });
  } catch (const std::system_error&) {  // the system allows no more threads
    threads_ = 1;
    return job();
  }
  while (leader.wait_for(kCheckInterval) == std::future_status::timeout) guarded([&] { poll(); });
  leader.get();
  if (cancelled_.exchange(false)) std::rethrow_exception(std::exchange(failure_, nullptr));
}

// No exception may leave an OpenMP region. The first cancels all work, and the owner rethrows it.
void Executor::guarded(const std::function<void()>& action) noexcept {
  try {
    action();
  } catch (...) {
    if (!cancelled_.exchange(true)) failure_ = std::current_exception();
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

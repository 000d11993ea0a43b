#include "common/executor.hpp"

#include <algorithm>
#include <exception>
#include <utility>

#ifdef _OPENMP
#include <omp.h>
#include <pthread.h>
#endif

namespace dagdc {
namespace {

constexpr double kWorkPerThread = 1e5;  // less than this does not pay for waking a thread
constexpr double kBriefWork = 1e8;      // more than this pays even for a stall
constexpr std::chrono::milliseconds kCheckInterval{50};

// On a busy machine a team waits at its barrier for a member that has no core, which can take far
// longer than the work. After such a stall the process does without teams for a while.
using Clock = std::chrono::steady_clock;
constexpr std::chrono::microseconds kStall{1000};
constexpr int kRestPerStall = 10;
std::atomic<Clock::time_point> rest_until{};

// Unwinds a task whose job has already failed on another thread.
struct Cancelled {};

#ifdef _OPENMP
// A forked child inherits OpenMP's record of its threads but not the threads, and would wait for
// them for ever. It runs serially instead.
bool forked = false;
[[maybe_unused]] const int fork_handler = pthread_atfork(nullptr, nullptr, [] { forked = true; });

int usable_threads(int wanted) { return forked ? 1 : wanted > 0 ? wanted : omp_get_max_threads(); }

void run_team(int threads, const std::function<void()>& member) {
#pragma omp parallel num_threads(threads)
  member();
}
#else
int usable_threads(int) { return 1; }
void run_team(int, const std::function<void()>& member) { member(); }
#endif

}  // namespace

int default_threads() { return usable_threads(0); }

Executor::Executor(int threads, std::function<void()> check_interrupt)
    : threads_(usable_threads(threads)),
      check_interrupt_(std::move(check_interrupt)),
      last_check_(Clock::now()) {}

void Executor::for_each(int count, double work, const std::function<void(int)>& task) {
  const int threads =
      static_cast<int>(std::min<double>(std::min(threads_, count), work / kWorkPerThread));
  const bool is_brief = work < kBriefWork;
  if (threads <= 1 || in_parallel_ || (is_brief && Clock::now() < rest_until.load())) {
    for (int i = 0; i < count; ++i) {
      poll();
      task(i);
    }
    return;
  }

  std::atomic<int> next = 0, finished = 0;
  Clock::time_point all_finished = Clock::time_point::max();
  std::exception_ptr failure;
  in_parallel_ = true;
  run_team(threads, [&] {
    try {
      for (int i = next++; i < count; i = next++) {
        poll();
        task(i);
        if (++finished == count) all_finished = Clock::now();
      }
      // Only the owner can see an interrupt, so it keeps looking while the others finish.
      while (std::this_thread::get_id() == owner_ && finished < count) {
        poll();
        std::this_thread::yield();
      }
    } catch (...) {  // no exception may leave an OpenMP region
      if (!cancelled_.exchange(true)) failure = std::current_exception();
    }
  });
  in_parallel_ = false;
  cancelled_ = false;
  if (failure) std::rethrow_exception(failure);
  const auto now = Clock::now();
  if (now - all_finished > kStall)
    rest_until = now + kRestPerStall * std::min<Clock::duration>(now - all_finished, 50 * kStall);
}

void Executor::poll() {
  if (cancelled_) throw Cancelled{};
  if (!check_interrupt_ || std::this_thread::get_id() != owner_) return;
  const auto now = Clock::now();
  if (now - last_check_ < kCheckInterval) return;
  last_check_ = now;
  check_interrupt_();
}

}  // namespace dagdc

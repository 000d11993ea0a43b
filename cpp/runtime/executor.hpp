// The one place where threads start and where a long job can be interrupted.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <thread>

namespace dagdc {

// The threads a job gets by default: as OMP_NUM_THREADS or threadpoolctl say, or else one for each
// processor that this process may use, within its container's quota.
int default_threads();

// Its threads are its own and end with it, so a forked child inherits nothing to wait for.
class Executor {
 public:
  // `threads` of 0 means the default. `check_interrupt` stops the job by throwing; it is called
  // a few times a second, and only on the thread that owns the executor.
  explicit Executor(int threads = 1, std::function<void()> check_interrupt = {});
  ~Executor();

  // Runs task(0) ... task(count - 1) in any order. Tasks must write to disjoint places, so that
  // results never depend on the threads. `work` is a rough count of arithmetic operations in
  // all; a small job stays on the calling thread. Calls may be nested, and idle threads then help.
  void for_each(int count, double work, const std::function<void(int)>& task);

  // Gives a long task the chance to be interrupted. Safe on any thread.
  void poll();

 private:
  class Team;

  int threads_;
  std::function<void()> check_interrupt_;
  std::chrono::steady_clock::time_point last_check_;
  std::thread::id owner_ = std::this_thread::get_id();
  std::atomic<bool> cancelled_ = false;
  std::unique_ptr<Team> team_;  // from the first job that is worth sharing
};

}  // namespace dagdc

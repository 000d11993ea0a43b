// The one place where threads start and where a long job can be interrupted.
#pragma once

#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <memory>
#include <thread>

namespace dagdc {

class Team;

// The threads a job gets by default: as OMP_NUM_THREADS or threadpoolctl say, or else one for each
// processor that this process may use, within its container's quota.
int default_threads();

// Shared work runs on an OpenMP team that a fresh thread opens. libgomp keeps its pool per opening
// thread, so a forked child inherits none to wait for, and the owner stays free to look for Ctrl-C.
class Executor {
 public:
  // `threads` of 0 means the default. `check_interrupt` stops the job by throwing; it is called
  // a few times a second, and only on the thread that owns the executor.
  explicit Executor(int threads = 1, std::function<void()> check_interrupt = {});

  // Runs task(0) ... task(count - 1) in any order. Tasks must write to disjoint places, so that
  // results never depend on the threads. `work` is a rough count of arithmetic operations in
  // all; a small job stays on the calling thread. Calls may be nested, and idle threads then help.
  void for_each(int count, double work, const std::function<void(int)>& task);

  // Runs a job that calls for_each again and again, with one team for all those loops. A loop then
  // costs microseconds to share, and not the start of threads. `work` is that of the whole job.
  void with_team(double work, const std::function<void()>& job);

  // Gives a long task the chance to be interrupted. Safe on any thread.
  void poll();

 private:
  void lead(int threads, const std::function<void()>& job);
  void guarded(const std::function<void()>& action) noexcept;

  int threads_;
  std::function<void()> check_interrupt_;
  std::chrono::steady_clock::time_point last_check_;
  std::thread::id owner_ = std::this_thread::get_id();
  std::atomic<bool> cancelled_ = false;
  std::exception_ptr failure_;  // the first, which cancelled the rest
  Team* team_ = nullptr;        // while one is at work
};

}  // namespace dagdc

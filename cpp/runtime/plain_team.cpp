#include "runtime/team.hpp"

#ifndef _OPENMP
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace dagdc {

// It shares one loop at a time. A loop within that one stays on its thread.
struct Team::Pool {
  template <class Condition>
  std::unique_lock<std::mutex> await(Condition holds) {
    const auto end = std::chrono::steady_clock::now() + std::chrono::microseconds(300);
    while (!holds() && std::chrono::steady_clock::now() < end) std::this_thread::yield();
    std::unique_lock lock(mutex);  // most waits were over before this thread had to sleep
    changed.wait(lock, holds);
    return lock;
  }

  template <class Change>
  void announce(Change change) {
    const std::lock_guard lock(mutex);
    change();
    changed.notify_all();
  }

  void help() {
    for (;;) {
      {
        const auto lock = await([&] { return wanted > 0 || closing; });
        if (closing) return;
        --wanted, ++working;
      }
      (*work)();
      announce([&] { --working; });
    }
  }

  std::mutex mutex;
  std::condition_variable changed;
  const std::function<void()>* work = nullptr;
  std::atomic<int> wanted = 0, working = 0;  // helpers
  std::atomic<bool> closing = false;
};

int Team::usual_size(int asked) {
  return asked > 0 ? asked : static_cast<int>(std::thread::hardware_concurrency());
}

void Team::form(int size, const std::function<void(Team&)>& job) {
  Pool pool;
  std::vector<std::thread> helpers;
  try {
    for (int i = 1; i < size; ++i) helpers.emplace_back([&] { pool.help(); });
  } catch (const std::system_error&) {  // the system allows no more threads, and fewer will do
  }
  Team team(static_cast<int>(helpers.size()) + 1, &pool);
  job(team);
  pool.announce([&] { pool.closing = true; });
  for (std::thread& helper : helpers) helper.join();
}

void Team::share(int copies, const std::function<void()>& work) {
  if (pool_->work) return work();
  pool_->announce([&] { pool_->work = &work, pool_->wanted = copies - 1; });
  work();
  pool_->announce([&] { pool_->wanted = 0; });
  const auto lock = pool_->await([&] { return pool_->working == 0; });
  pool_->work = nullptr;
}

}  // namespace dagdc
#endif

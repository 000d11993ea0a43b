#include <doctest/doctest.h>

#include <algorithm>
#include <climits>
#include <filesystem>
#include <fstream>
#include <map>
#include <random>
#include <stdexcept>
#include <vector>

#include "runtime/cpu_quota.hpp"
#include "runtime/executor.hpp"
#include "runtime/per_thread.hpp"

namespace dagdc::testing {
namespace {

constexpr double kMuchWork = 1e9;

int quota_given(const std::map<std::string, std::string>& files) {
  const auto root = std::filesystem::temp_directory_path() /
                    ("dagdc-quota-" + std::to_string(std::random_device()()));
  for (const auto& [name, text] : files) {
    std::filesystem::create_directories((root / name).parent_path());
    std::ofstream(root / name) << text << '\n';
  }
  const int quota = cpu_quota(root.string());
  std::filesystem::remove_all(root);
  return quota;
}

TEST_CASE("the CPU quota is the tightest of a process's control groups") {
  const std::string groups = "proc/self/cgroup", top = "sys/fs/cgroup/";
  CHECK(quota_given({}) == INT_MAX);
  CHECK(quota_given({{groups, "0::/"}, {top + "cpu.max", "max 100000"}}) == INT_MAX);
  CHECK(quota_given({{groups, "0::/"}, {top + "cpu.max", "150000 100000"}}) == 2);
  CHECK(quota_given({{groups, "0::/pod/job"},
                     {top + "pod/cpu.max", "300000 100000"},
                     {top + "pod/job/cpu.max", "800000 100000"}}) == 3);
  for (const auto& [quota, expected] : {std::pair{"20000", 1}, {"-1", INT_MAX}}) {
    const int found = quota_given({{groups, "5:cpuset:/\n4:cpu,cpuacct:/docker/abc"},
                                   {top + "cpu/cpu.cfs_quota_us", quota},
                                   {top + "cpu/cpu.cfs_period_us", "100000"}});
    CHECK((found == expected));
  }
}

TEST_CASE("a thread's buffer is its own, and is whole when it is destroyed") {
  static std::atomic<int> whole = 0;
  struct Counted {
    ~Counted() { whole += uses == 2; }
    std::size_t uses = 0;
  };
  const auto use_twice = [] {
    ++per_thread<Counted>().uses;
    ++per_thread<Counted>().uses;
  };
  for (int round = 0; round < 20; ++round) {
    std::thread first(use_twice), second(use_twice);
    first.join();
    second.join();
  }
  CHECK(whole == 40);
}

TEST_CASE("nested jobs run each task once") {
  Executor executor(4);
  std::vector<int> runs(7 * 5 * 3);
  for (int round = 0; round < 50; ++round) {
    executor.for_each(7, kMuchWork, [&](int a) {
      executor.for_each(5, kMuchWork, [&](int b) {
        executor.for_each(3, kMuchWork, [&](int c) { ++runs[(a * 5 + b) * 3 + c]; });
      });
    });
  }
  CHECK(std::count(runs.begin(), runs.end(), 50) == 7 * 5 * 3);
}

TEST_CASE("tasks meet on different threads, also in the loops of one team") {
  Executor executor(2);
  const auto meet = [&] {
    std::atomic<int> arrived = 0;
    executor.for_each(2, kMuchWork, [&](int) {
      for (++arrived; arrived < 2;) std::this_thread::yield();
    });
    CHECK(arrived == 2);
  };
  meet();
  executor.with_team(kMuchWork, [&] {
    for (int round = 0; round < 20; ++round) meet();
  });
}

TEST_CASE("a small job stays on the calling thread") {
  Executor executor(4);
  const auto caller = std::this_thread::get_id();
  executor.with_team(100, [&] {
    executor.for_each(8, 100, [&](int) { CHECK((std::this_thread::get_id() == caller)); });
  });
}

TEST_CASE("a failure or an interrupt stops all threads and reaches the caller") {
  Executor executor(3, [] { throw std::range_error("interrupted"); });
  const auto endless = [&](int) {
    executor.for_each(2, kMuchWork, [&](int) {
      for (;; std::this_thread::yield()) executor.poll();
    });
  };
  CHECK_THROWS_AS(executor.for_each(2, kMuchWork, endless), std::range_error);
  CHECK_THROWS_AS(executor.with_team(kMuchWork, [&] { endless(0); }), std::range_error);

  Executor plain(3);
  for (int round = 0; round < 20; ++round) {
    const auto fail_once = [&](int a) {
      plain.for_each(4, kMuchWork, [&](int b) {
        if (a == 2 && b == 1) throw std::domain_error("failed");
      });
    };
    CHECK_THROWS_AS(plain.for_each(4, kMuchWork, fail_once), std::domain_error);
  }
}

}  // namespace
}  // namespace dagdc::testing

#include "runtime/cpu_quota.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <limits>
#include <sstream>

namespace dagdc {
namespace {

// Empty if there is no such file.
std::string small_file(const std::string& path) {
  std::string text(8192, '\0');
  std::FILE* file = std::fopen(path.c_str(), "r");
  text.resize(file ? std::fread(text.data(), 1, text.size(), file) : 0);
  if (file) std::fclose(file);
  return text;
}

// From a quota and its period. No limit is written as "max" or as -1.
double processors_allowed(const std::string& text) {
  double quota = 0, period = 0;
  const bool is_limit = std::sscanf(text.c_str(), "%lf %lf", &quota, &period) == 2 && quota > 0;
  return is_limit && period > 0 ? std::ceil(quota / period) : INFINITY;
}

}  // namespace

int cpu_quota(const std::string& root) {
  double least = std::numeric_limits<int>::max();
  std::istringstream groups(small_file(root + "/proc/self/cgroup"));
  for (std::string id, controllers, path; std::getline(groups, id, ':') &&
                                          std::getline(groups, controllers, ':') &&
                                          std::getline(groups, path);) {
    const bool is_version_1 = ("," + controllers + ",").find(",cpu,") != std::string::npos;
    if (!is_version_1 && !controllers.empty()) continue;
    // Every group above this one binds too. A container may see only the topmost, as its own.
    for (path += '/'; path.find('/') != std::string::npos;) {
      path.erase(path.rfind('/'));
      const std::string folder = root + "/sys/fs/cgroup" + (is_version_1 ? "/cpu" : "") + path;
      const std::string limit = is_version_1 ? small_file(folder + "/cpu.cfs_quota_us") + " " +
                                                   small_file(folder + "/cpu.cfs_period_us")
                                             : small_file(folder + "/cpu.max");
      least = std::min(least, processors_allowed(limit));
    }
  }
  return static_cast<int>(least);
}

}  // namespace dagdc

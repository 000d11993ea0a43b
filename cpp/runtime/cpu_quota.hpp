// A container often sees all of its host's processors, but may use the time of only a few.
#pragma once

#include <string>

namespace dagdc {

// The processors' worth of time that Linux's control groups allow this process, rounded up, or the
// largest int if nothing limits it. `root` is where /proc and /sys are found.
int cpu_quota(const std::string& root = "");

}  // namespace dagdc

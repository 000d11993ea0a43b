// Which builds of the core this processor can run. Call it from the baseline build.
#pragma once

#include <string>
#include <vector>

namespace dagdc {

// From the slowest to the fastest. The features match the flags in CMakeLists.txt.
inline std::vector<std::string> supported_instruction_sets() {
  std::vector<std::string> names{"baseline"};
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) names.emplace_back("avx2");
#endif
  return names;
}

}  // namespace dagdc

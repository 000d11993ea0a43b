// Loops over a few variables cost more to count than to run, so small sizes get code of their own.
#pragma once

#include <type_traits>

namespace dagdc {

// Calls `kernel` with the size as a constant if it lies within the bounds, and else with 0.
template <int kLeast, int kMost, class Kernel>
inline auto with_constant_size(int size, Kernel kernel) {
  if constexpr (kLeast > kMost) {
    return kernel(std::integral_constant<int, 0>{});
  } else {
    if (size == kLeast) return kernel(std::integral_constant<int, kLeast>{});
    return with_constant_size<kLeast + 1, kMost>(size, kernel);
  }
}

}  // namespace dagdc

// The choice between equal and per-variable noise.
#pragma once

#include "mixture/mixture.hpp"

namespace dagdc {

// Whether one noise variance for all variables explains the clusters as well as one for each.
bool supports_equal_noise(const Context& context, const Mixture& mixture);

}  // namespace dagdc

// The choice between equal and per-variable noise.
#pragma once

#include "mixture/mixture.hpp"

namespace dagdc {

// A quick guess from all subjects as one cluster. It decides only which is fitted first.
bool suggests_equal_noise(const Context& context);

// Whether one noise variance for all variables explains the clusters as well as one for each.
// `context` has equal noise; the mixture may have been fitted with either.
bool supports_equal_noise(const Context& context, const Mixture& mixture);

}  // namespace dagdc

// The criterion by which mixtures are compared, and so the number of clusters is chosen.
#pragma once

#include "mixture/mixture.hpp"

namespace dagdc {

// On the scale of the BIC: lower is better. Needs a mixture fresh from the assignment step.
double information_criterion(const Mixture& mixture);

}  // namespace dagdc

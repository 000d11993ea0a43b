// The criterion by which mixtures are compared, and so the number of clusters is chosen.
#pragma once

#include "mixture/mixture.hpp"

namespace dagdc {

// A penalised likelihood; lower is better. Needs a mixture fresh from the assignment step.
double mixture_criterion(const Mixture& mixture);

}  // namespace dagdc

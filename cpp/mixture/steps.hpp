// The three steps of EM, in the order in which it takes them.
#pragma once

#include "mixture/mixture.hpp"

namespace dagdc {

// Refits the clusters whose members have changed.
void graph_step(const Context& context, Mixture& mixture, Effort effort);

// Re-estimates the clusters' shares and the dispersion.
void dispersion_step(const Context& context, Mixture& mixture);

// Gives each subject its probability of each cluster.
void assignment_step(const Context& context, const Background& background, Mixture& mixture);

}  // namespace dagdc

// Guesses at how a cluster might fall in two, for EM to try.
#pragma once

#include <vector>

#include "mixture/mixture.hpp"

namespace dagdc {

// Each guess lists the subjects that would leave cluster k. At least one is given if the cluster
// has two members.
std::vector<std::vector<int>> propose_splits(const Context& context, const Mixture& mixture, int k);

// The other cluster that explains the members of cluster k best.
int nearest_cluster(const Context& context, const Mixture& mixture, int k);

}  // namespace dagdc

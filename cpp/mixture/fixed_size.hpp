// A mixture with as many clusters as the user asked for, whatever the criterion prefers.
#pragma once

#include "mixture/em.hpp"

namespace dagdc {

// Walks from `mixture` to that size by the least harmful splits or merges. No cluster is left with
// one member unless there are too few subjects. The starts of that size are tried too.
Mixture with_size(Em& em, Mixture mixture, int n_clusters, const std::vector<Mixture>& starts);

}  // namespace dagdc

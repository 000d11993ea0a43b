// The search over mixtures: EM from several starts, then splits and merges while they help.
#pragma once

#include <map>
#include <vector>

#include "mixture/mixture.hpp"

namespace dagdc {

// Cuts of one dendrogram, from coarse to fine.
using Cuts = std::vector<Labels>;

struct Refinement {
  Mixture mixture;
  Dispersion background;
  std::map<int, double> criteria;  // the best value seen for each number of clusters
};

// `n_clusters` of 0 leaves the number to the criterion.
Refinement refine(const Context& context, const std::vector<Cuts>& starts, int n_clusters);

}  // namespace dagdc

// The search over mixtures: EM from several starts, then splits and merges while they help.
#pragma once

#include <map>
#include <vector>

#include "mixture/mixture.hpp"

namespace dagdc {

// Cuts of one dendrogram, from coarse to fine.
using Cuts = std::vector<Labels>;

// Either a search from some starts, or a fit to given labels.
struct Plan {
  std::vector<Cuts> starts;
  int n_clusters = 0;     // 0 leaves the number to the criterion
  int most_clusters = 0;  // that the criterion may choose; 0 for no limit

  Labels labels = {};     // if given, no cluster is split, merged or dropped
  bool reassign = false;  // whether subjects with a label may leave it
};

struct Refinement {
  Mixture mixture;
  Dispersion background;
  std::map<int, double> criteria;  // the best value seen for each number of clusters
};

Refinement refine(const Context& context, const Plan& plan);

}  // namespace dagdc

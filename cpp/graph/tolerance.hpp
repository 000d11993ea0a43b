// How much of a cluster's dependence is measurement error and slight misfit, rather than edges.
//
// Error in a variable leaves a partial correlation between any two of its neighbours, of a size and
// sign that their edges predict. Other misfit scatters the partial correlations that should be
// zero. Both are estimated by the pairs that they must explain, so in clean data they are zero and
// every significant edge stays.
#pragma once

#include "graph/graph_score.hpp"
#include "runtime/executor.hpp"

namespace dagdc {

struct Tolerance {
  double error = 0;   // its share of what the other columns leave of each variance
  double misfit = 0;  // the standard deviation of partial correlations that should be zero
};

// The tolerance under which the moments are most probable. `graph` has the significant edges.
Tolerance fit_tolerance(const GraphScore& plain, const Graph& graph, Executor& executor);

}  // namespace dagdc

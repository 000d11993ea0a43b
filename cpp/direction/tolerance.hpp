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
  Vector errors;  // per column, error's share of what the other columns leave of its variance
  double misfit;  // the standard deviation of partial correlations that should be zero
};

// A score under which only the edges beyond the tolerance are worth their price.
GraphScore tolerant_score(const GraphScore& plain, const Tolerance& tolerance);

// The same for a fixed floor on an edge's partial correlation.
GraphScore floored_score(const GraphScore& plain, double floor);

// The best graph under the score that joins no other pairs than `graph` does.
Graph best_within(GraphScore score, const Graph& graph, Executor& executor);

// The tolerance under which the moments are most probable. `graph` has the significant edges.
Tolerance fit_tolerance(const GraphScore& plain, const Graph& graph, bool equal_noise,
                        Executor& executor);

}  // namespace dagdc

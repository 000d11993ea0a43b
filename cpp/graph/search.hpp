// The graph step: which search to run, and which directions its answer settles.
#pragma once

#include "graph/graph_score.hpp"
#include "runtime/executor.hpp"

namespace dagdc {

enum class Effort {
  kFollow,    // descend from the start alone: the moments have changed little
  kFresh,     // also from the order by variance
  kThorough,  // exact for few variables, and with perturbations beyond
};

// `start` may be empty.
Graph best_graph(const GraphScore& score, const Graph& start, Effort effort, Executor& executor);

// The edges that all Markov-equivalent graphs within the constraints share (Meek, 1995).
Mask compelled_edges(const Graph& graph, const Constraints& constraints);

}  // namespace dagdc

// The graph step: which search to run.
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

}  // namespace dagdc

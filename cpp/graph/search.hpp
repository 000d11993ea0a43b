// Which search to run.
#pragma once

#include "graph/graph_score.hpp"
#include "runtime/executor.hpp"

namespace dagdc {

enum class Effort {
  kFollow,    // descend from the start alone: the score has changed little
  kThorough,  // exact for few variables, and with perturbations beyond
};

// `start` may be empty.
Graph best_graph(const GraphScore& score, const Graph& start, Effort effort, Executor& executor);

}  // namespace dagdc

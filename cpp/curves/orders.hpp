// The best graph of curves, by a search over causal orders, and how much each arrow is worth.
#pragma once

#include "curves/families.hpp"
#include "runtime/executor.hpp"

namespace dagdc::curves {

struct CurvedGraph {
  Eigen::MatrixXi sizes;  // p x d, the terms of each edge; 0 without one
  // d x d: how much worse is the best graph in which an edge's effect comes before its cause,
  // and the part of that which the shape of the noise gives.
  Matrix margins, shape_margins;
};

// The search is over all orders for up to `most_exact` variables, and local from `start` beyond.
CurvedGraph best_curved_graph(const Expansion& data, const Constraints& constraints,
                              const std::vector<int>& start, int most_exact, Executor& executor);

}  // namespace dagdc::curves

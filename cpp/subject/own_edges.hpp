// The edges that one subject has beyond those of its cluster.
#pragma once

#include "common/executor.hpp"
#include "subject/slopes.hpp"

namespace dagdc {

struct OwnEdges {
  Mask edges;    // p x d, the cluster's and the subject's own; acyclic
  Matrix leads;  // p x d, by how much each own edge beats its reverse; infinite if it has none
};

// Adds, exchanges and removes own edges for as long as that lowers the deviance plus their prices.
// An infinite price forbids an edge. `equal_noise`, from 0 to 1, is how far the deviance counts
// unequal noise variances against a graph, which tells directions.
OwnEdges search_own_edges(const MatrixRef& moments, double rows, const MaskRef& shared,
                          const MatrixRef& prices, double equal_noise, Executor& executor);

}  // namespace dagdc

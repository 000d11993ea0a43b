// Python holds a graph as a p x d mask of its edges.
#pragma once

#include <numeric>

#include "bindings/binding.hpp"
#include "graph/graph_score.hpp"
#include "graph/reachability.hpp"

namespace dagdc {

inline Graph graph_of_edges(const Mask& edges, const Constraints& constraints) {
  require(edges.rows() == constraints.p() && edges.cols() == constraints.d() && is_acyclic(edges),
          "edges must have shape (p, d) and no cycle");
  Graph graph{std::vector<std::vector<int>>(edges.cols()), std::vector<int>(edges.cols())};
  for (int a = 0; a < edges.rows(); ++a) {
    for (int b = 0; b < edges.cols(); ++b) {
      if (edges(a, b)) graph.parents[b].push_back(a);
    }
  }
  std::iota(graph.order.begin(), graph.order.end(), 0);
  graph.restore_order();
  return graph;
}

inline Mask edges_of_graph(const Graph& graph, const Constraints& constraints) {
  Mask edges = Mask::Zero(constraints.p(), constraints.d());
  for (int b = 0; b < edges.cols(); ++b) edges.col(b)(graph.parents[b]) = true;
  return edges;
}

}  // namespace dagdc

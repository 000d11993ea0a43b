// The best DAG, by dynamic programming over the subsets of variables (Silander and Myllymaki,
// 2006). Time and memory grow as d 2^d.
#pragma once

#include <vector>

#include "graph/graph_score.hpp"
#include "runtime/executor.hpp"

namespace dagdc {

class ExactSearch {
 public:
  // Each variable keeps the lagged parents that it has in `lagged`, if that is not empty.
  ExactSearch(const GraphScore& score, const Graph& lagged, Executor& executor);

  Graph best() const;

  // (a, b): how much worse than the best graph is the best one in which b comes before a.
  Matrix reversal_costs() const;

 private:
  using Set = unsigned;  // a bit per variable

  void score_parent_sets(int b);
  // The best score of b with its parents within `before`.
  double node(int b, Set before) const { return tables_[b][without(before, b)]; }
  static Set without(Set set, int b) { return (set & ((1u << b) - 1)) | (set >> (b + 1) << b); }

  const GraphScore& score_;
  int d_;
  std::vector<std::vector<int>> lagged_;
  std::vector<std::vector<double>> tables_;
  std::vector<double> prefix_;  // per set, its best score when it comes first
};

}  // namespace dagdc

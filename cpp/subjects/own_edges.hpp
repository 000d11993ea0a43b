// The edges that one subject has beyond those of its cluster.
#pragma once

#include "runtime/executor.hpp"
#include "subjects/slopes.hpp"

namespace dagdc {

// Tests each edge that a subject could gain, on its own. The statistic is the deviance that it
// would save over the subject's inflation, which is chi-square where there is no edge.
class EdgeScan {
 public:
  struct Summary {
    double largest = 0;
    double middle = 0;  // three standard errors below the median; 0 if there are too few
    double pairs = 0;   // tested; one that may point both ways counts once
  };

  Summary run(const Individual& subject, const MaskRef& edges, const MaskRef& possible);

  Matrix correlations, statistics;  // p x d, NaN where there is no test

 private:
  PartialCorrelations partial_;
  std::vector<int> parents_;
  std::vector<double> tested_;
};

// What an edge must pass in the members of one cluster. The matrices are p x d.
struct Hurdles {
  MatrixView surcharge;  // on the critical value; infinite where an edge is forbidden
  MatrixView least;      // partial correlation
  // From 0 to 1, how far unequal noise variances count against a graph, which tells directions.
  double equal_noise;
  const std::vector<int>& order;  // of the columns, which decides between equally good edges
};

struct OwnEdge {
  int cause, effect;
  double log_odds;  // of its direction; infinite if the other is impossible
};

// Adds, exchanges and removes own edges for as long as that lowers the deviance plus their prices.
// With the shared ones they make no cycle.
std::vector<OwnEdge> search_own_edges(const Individual& subject, const MaskRef& shared,
                                      double critical, const Hurdles& hurdles, Executor& executor);

}  // namespace dagdc

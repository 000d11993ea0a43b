// EM for a mixture of Student laws, in which each point is placed by the other points alone.
//
// A cluster has a scatter of its own, which leans on the pooled one as far as it lacks members.
// docs/clusters.md gives the formulas.
#pragma once

#include <vector>

#include "runtime/executor.hpp"
#include "stats/matrices.hpp"

namespace dagdc {

struct StudentSettings {
  double noise;           // the least variance that the pooled scatter leans on
  double tail;            // degrees of freedom
  double pooled_members;  // imagined in each cluster, with the pooled scatter
  double round_members;   // imagined in the pool, alike in every direction
  double settled;         // the share of the points that may still change sides at the end
  int most_steps;         // 0 describes the given clusters
};

struct StudentMixture {
  std::vector<int> labels;       // no cluster is ever left empty
  Vector trust;                  // under 1 for a point in the tail of its cluster
  std::vector<Matrix> scatters;  // r x r each
  Matrix pooled;                 // r x r
  double log_likelihood = 0;     // held out, less a constant
  bool converged = true;
};

// `points` is n x r. A point's variance is the cluster's over its weight. `labels` are the start,
// and use every number from 0 to their largest.
StudentMixture fit_student_mixture(const MatrixView& points, const Vector& weights,
                                   std::vector<int> labels, const StudentSettings& settings,
                                   Executor& executor);

}  // namespace dagdc

// A linear model of one cluster, up to each subject's own noise level.
#pragma once

#include "graph/graph_score.hpp"
#include "mixture/tuning.hpp"
#include "stats/triangle.hpp"

namespace dagdc {

struct Model {
  Graph graph;
  Matrix weights;                           // p x d
  Vector noise;                             // the variance of each variable's noise
  Matrix covariance;                        // p x p, as the weights and noise imply it
  std::vector<Vector> parent_weights = {};  // the weights again: per variable, those of its parents

  // With no edge.
  static Model from_variances(const Vector& variances, int d);

  // The model with this graph and these weights; the moments give its noise and lagged columns.
  static Model from_moments(const Matrix& moments, Graph graph, Matrix weights);

  // The graph is that of the non-zero weights.
  static Model from_weights(Matrix weights, Vector noise, Matrix covariance);

  // Turns the covariance of the noise and the lagged columns into that of the variables and the
  // lagged columns. The noise must be uncorrelated with everything else.
  void propagate(Triangle& sources) const;
};

}  // namespace dagdc

// How closely a graph reproduces a subject's correlations, with its weights and noise left free.
#pragma once

#include <Eigen/Cholesky>

#include "subjects/subject.hpp"

namespace dagdc {

class PathModel {
 public:
  struct Misfit {
    // Deviances per row against the full graph; NaN if the correlations are singular.
    double of_graph, of_no_edges;
    double srmr;
    int columns, fixed;  // those that vary, and the given ones among them
    int edges;           // between those
  };

  // The correlations among the `given` columns are taken as they are. Lags must be among them.
  explicit PathModel(std::vector<bool> given);

  // Also writes each variable's explained share, which is NaN if it does not vary.
  Misfit fit(const MatrixRef& moments, const MaskRef& edges, double* explained);

 private:
  void imply(int b, const MaskRef& edges);
  double log_determinant(bool of_given);

  std::vector<bool> given_, done_;
  std::vector<int> parents_;
  Vector units_, noise_, row_;
  Matrix observed_, implied_, block_;
  Regression regression_;
  int edges_ = 0;
};

}  // namespace dagdc

// What every solver reads: per-subject moments and the edges that are allowed.
//
// There are d targets and p >= d predictors. The first d predictors are the targets themselves,
// the rest their lags. Weights are p x d, the row is the cause, and only the top d x d block can
// hold a cycle.
#pragma once

#include <Eigen/Core>

namespace dagdc {

using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Mask = Eigen::Array<bool, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Vector = Eigen::VectorXd;
using MatrixView = Eigen::Map<const Matrix>;

struct Constraints {
  Mask allowed;   // p x d, with a false diagonal
  Mask required;  // p x d, acyclic, and within `allowed`

  int p() const { return static_cast<int>(allowed.rows()); }
  int d() const { return static_cast<int>(allowed.cols()); }
};

// A view of n contiguous p x p matrices X'X / m, owned by the caller.
struct Grams {
  const double* data;
  int n;
  int p;

  MatrixView operator[](int i) const { return {data + Eigen::Index{i} * p * p, p, p}; }
};

}  // namespace dagdc

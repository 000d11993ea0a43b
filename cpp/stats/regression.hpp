// Least squares from second moments.
#pragma once

#include <vector>

#include "stats/matrices.hpp"

namespace dagdc {

inline constexpr double kRounding =
    1e-13;  // a smaller share of a variance is no more than rounding

using MatrixRef = Eigen::Ref<const Matrix>;

// Regresses one column on a few others. It keeps its buffers, since it runs once per subject,
// cluster and variable.
class Regression {
 public:
  // Returns the residual variance. A parent that the earlier ones determine gets no weight.
  double fit(const MatrixRef& moments, const std::vector<int>& parents, int target);

  // Of the last fit, per parent.
  Vector weights() const;
  Matrix inverse() const;  // of the parents' moments
  Vector inverse_diagonal() const;

 private:
  double lower(int i, int j) const { return lower_[i * (size_ + 1) + j]; }

  int size_ = 0;
  std::vector<double> lower_, scaled_, inverse_pivot_;  // L D L' of the parents, then the target
};

// The residual variance of `target` under the given column of p x d weights.
double residual_variance(const MatrixRef& moments, const std::vector<int>& parents, int target,
                         const Matrix& weights);

// Of the first d columns given the rest.
struct LogDeterminant {
  double value;
  double smallest_pivot;  // the least share of a column's variance that the others leave
};
LogDeterminant log_det_given_lags(Matrix moments, int d);

// Removes what column `pivot` explains from all the other columns.
void partial_out(Matrix& moments, int pivot);

}  // namespace dagdc

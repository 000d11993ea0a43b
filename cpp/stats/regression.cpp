#include "stats/regression.hpp"

#include <algorithm>
#include <cmath>

namespace dagdc {

double Regression::fit(const MatrixRef& moments, const std::vector<int>& parents, int target) {
  size_ = static_cast<int>(parents.size());
  const int side = size_ + 1;
  if (static_cast<int>(scaled_.size()) < side) {
    lower_.resize(side * side);
    scaled_.resize(side);
    inverse_pivot_.resize(side);
  }
  for (int i = 0;; ++i) {
    const int a = i < size_ ? parents[i] : target;
    double* row = &lower_[i * side];
    double pivot = moments(a, a);
    for (int j = 0; j < i; ++j) {
      double entry = moments(a, parents[j]);
      for (int k = 0; k < j; ++k) entry -= scaled_[k] * lower_[j * side + k];
      scaled_[j] = entry;
      row[j] = entry * inverse_pivot_[j];
      pivot -= entry * row[j];
    }
    const double floor = kRounding * moments(a, a);
    if (i == size_) return std::max(pivot, floor);
    inverse_pivot_[i] = pivot > floor ? 1 / pivot : 0;
  }
}

Vector Regression::weights() const {
  Vector weights(size_);
  for (int j = size_ - 1; j >= 0; --j) {
    weights[j] = lower(size_, j);
    for (int i = j + 1; i < size_; ++i) weights[j] -= lower(i, j) * weights[i];
  }
  return weights;
}

Matrix Regression::inverse() const {
  Matrix factor = Matrix::Identity(size_, size_), inverse = Matrix::Zero(size_, size_);
  for (int i = 0; i < size_; ++i) {  // `factor` becomes the inverse of L
    for (int k = 0; k < i; ++k) factor.row(i) -= lower(i, k) * factor.row(k);
    for (int j = 0; j <= i; ++j) inverse.row(j) += inverse_pivot_[i] * factor(i, j) * factor.row(i);
  }
  return inverse;
}

Vector Regression::inverse_diagonal() const {
  Vector diagonal = Vector::Zero(size_), column(size_);  // a column of the inverse of L
  for (int j = 0; j < size_; ++j) {
    for (int i = j; i < size_; ++i) {
      column[i] = i == j;
      for (int k = j; k < i; ++k) column[i] -= lower(i, k) * column[k];
      diagonal[j] += column[i] * column[i] * inverse_pivot_[i];
    }
  }
  return diagonal;
}

double residual_variance(const MatrixRef& moments, const std::vector<int>& parents, int target,
                         const Matrix& weights) {
  double variance = moments(target, target);
  for (int a : parents) {
    double term = -2 * moments(a, target);
    for (int c : parents) term += moments(a, c) * weights(c, target);
    variance += weights(a, target) * term;
  }
  return std::max(variance, kRounding * moments(target, target));
}

LogDeterminant log_det_given_lags(Matrix moments, int d) {
  const Vector variances = moments.diagonal();
  LogDeterminant result{0, 1};
  for (int a = static_cast<int>(moments.rows()) - 1; a >= 0; --a) {
    const double pivot = std::max(moments(a, a), kRounding * variances[a]);
    if (a < d) result.value += std::log(pivot);
    result.smallest_pivot = std::min(result.smallest_pivot, pivot / variances[a]);
    if (moments(a, a) < pivot) continue;
    for (int b = 0; b < a; ++b)
      moments.row(b).head(b + 1) -= moments(a, b) / pivot * moments.row(a).head(b + 1);
  }
  return result;
}

void partial_out(Matrix& moments, int pivot) {
  if (!(moments(pivot, pivot) > 0)) return;
  const Eigen::RowVectorXd row = moments.row(pivot);
  for (int a = 0; a < moments.rows(); ++a) moments.row(a) -= row[a] / row[pivot] * row;
}

}  // namespace dagdc

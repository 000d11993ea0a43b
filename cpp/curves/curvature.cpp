#include "curves/curvature.hpp"

#include <algorithm>
#include <cmath>

namespace dagdc::curves {
namespace {

// Gives a column the mean 0 and the variance 1. What is missing or constant becomes 0.
void standardise_column(Eigen::Ref<Vector> column) {
  auto x = column.array();
  double seen = static_cast<double>(x.size()), sum = x.sum();
  if (std::isnan(sum)) {
    seen = std::max(static_cast<double>((x == x).count()), 1.0);
    sum = (x == x).select(x, 0).sum();
    x = (x == x).select(x, sum / seen);
  }
  const double mean = sum / seen;
  x -= mean;
  const double variance = column.squaredNorm() / seen;
  x *= variance > 1e-24 * mean * mean ? 1 / std::sqrt(variance) : 0;
}

}  // namespace

void curvature(const MatrixView& causes, const MatrixView& targets, const Matrix& bends,
               double reach, double* sums, double* squares) {
  const Eigen::Index m = causes.rows(), q = bends.cols();
  const double last = static_cast<double>(bends.rows() - 1), rows = static_cast<double>(m);
  Eigen::MatrixXd y = targets, terms(m, 2 + q);  // the terms are 1, the cause, and its bends
  for (Eigen::Index b = 0; b < y.cols(); ++b) standardise_column(y.col(b));
  const Eigen::MatrixXd y_squared = y.array().square();
  Vector squared(m);

  for (Eigen::Index a = 0; a < causes.cols(); ++a) {
    terms.col(1) = causes.col(a);
    standardise_column(terms.col(1));
    for (Eigen::Index t = 0; t < m; ++t) {
      const double at = (terms(t, 1) / reach + 1) * last / 2, seen = !std::isnan(causes(t, a));
      const int cell = static_cast<int>(at > 0 ? std::min(at, last - 1) : 0);
      terms(t, 0) = seen;
      for (Eigen::Index k = 0; k < q; ++k)
        terms(t, 2 + k) =
            seen * (bends(cell, k) + (at - cell) * (bends(cell + 1, k) - bends(cell, k)));
    }
    for (Eigen::Index k = 0; k < 2 + q; ++k) {
      auto term = terms.col(k);
      for (Eigen::Index j = 0; j < k && k > 1; ++j)
        term -= term.dot(terms.col(j)) / rows * terms.col(j);
      const double variance =
          term.squaredNorm() / rows;  // none is left if the cause has few values
      term *= variance > 1e-8 ? 1 / std::sqrt(variance) : 0;
      if (k < 2) continue;
      squared = term.array().square();
      for (Eigen::Index b = 0; b < y.cols(); ++b) {
        *sums++ = term.dot(y.col(b));
        *squares++ = squared.dot(y_squared.col(b));
      }
    }
  }
}

}  // namespace dagdc::curves

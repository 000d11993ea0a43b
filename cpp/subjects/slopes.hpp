// One subject's regressions on a given graph. The classes keep their buffers between subjects.
#pragma once

#include "subjects/subject.hpp"

namespace dagdc {

// What is believed of each weight before the subject's rows are seen. All are p x d. A variance
// of 0 holds a weight at its mean, and an infinite one leaves it to the rows.
struct WeightPrior {
  MatrixView mean, variance;
  MatrixView error;  // of the mean itself
};

class Slopes {
 public:
  // Fits the weights of `target`'s parents.
  void fit(const Individual& subject, const MaskRef& edges, int target, const WeightPrior& prior);

  std::vector<int> parents;
  std::vector<double> weights;  // posterior means
  std::vector<double> errors;   // posterior standard deviations; infinite where nothing is known

 private:
  double precision(const Individual& subject, int target);

  Regression regression_;
  std::vector<double> system_;
  std::vector<int> open_, positions_;
};

class PartialCorrelations {
 public:
  // The correlation of every column with `target`, given its parents. It is NaN where either of
  // the two does not vary beyond them.
  const Vector& of(const Individual& subject, const std::vector<int>& parents, int target);

  // How much more one of those varies than on exact, independent rows. Parents explain a part of a
  // column's variance and none of its error, to which they add their own.
  double inflation(const Individual& subject, int a, int target) const {
    return subject.scale * (subject.blur ? blur_[a] * blur_[target] : 1);
  }

 private:
  void blur_residuals(const Individual& subject, const std::vector<int>& parents);

  std::vector<double> parts_;
  Vector variances_, covariances_, blur_;
};

// The lag-1 autocorrelation of a series whose values lie `stride` apart; NaN is missing.
double lag_one_correlation(const double* values, Eigen::Index length, Eigen::Index stride);

}  // namespace dagdc

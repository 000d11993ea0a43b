// Smooth trends and covariates: measuring the first, and removing both by least squares.
//
// A trend is a sum of the first few terms of one sequence: a line, a parabola, an early settling
// that dies away, and then ever finer curves. Time runs from 0 to 1 within each series.
#pragma once

#include "prepare/series.hpp"

namespace dagdc {

constexpr int kDescribedTerms = 1 + kTrendTerms + kFinerTerms;  // the mean is term 0

// Gram-Schmidt, twice over for accuracy. Drops the columns that earlier ones determine.
void orthonormalise(Sheet& basis);

inline int terms_allowed(Eigen::Index rows, int wanted) {
  return static_cast<int>(std::min<Eigen::Index>(wanted, rows / kRowsPerTerm));
}

// The constant and the first terms, orthonormal. Series mostly share their times, so the last one
// is kept.
class TrendBasis {
 public:
  const Sheet& of(const Series& series, int i, const double* times, int terms);

  bool is_new = true;  // whether the latest basis differs from the one before

 private:
  Eigen::ArrayXd times_;
  Sheet basis_;
};

// The first two are in units of `step`, and 0 for terms that a series is too short for.
struct TrendTerms {
  Matrix found;  // a row per series: kDescribedTerms x d coefficients on an orthonormal basis
  Matrix walk;   // n x kDescribedTerms: their variances if the series were a random walk
  Matrix step;   // n x d: the root of half the mean squared change from row to row
};

// `times` has one per row, or is null if rows are evenly spaced.
TrendTerms describe_trends(const Series& series, const double* times, Executor& executor);

// Writes the rows less each series' mean and `terms` of its trend, fewer if the series is short.
// Returns how many terms each series lost, the mean among them.
Vector remove_trends(const Series& series, const double* times, int terms, double* residuals,
                     Executor& executor);

// The same for the mean and the covariates, whose missing cells count at their mean.
Vector remove_covariates(const Series& series, const MatrixView& covariates, double* residuals,
                         Executor& executor);

}  // namespace dagdc

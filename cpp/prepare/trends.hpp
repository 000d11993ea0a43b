// Smooth trends and covariates: measuring the first, and removing both by least squares.
//
// A trend is a sum of the first few terms of one sequence: a line, a parabola, an early settling
// that dies away, and then ever finer curves. Time runs from 0 to 1 within each series.
#pragma once

#include "prepare/series.hpp"

namespace dagdc {

constexpr int kTrendTerms = 10;  // that a trend may have
constexpr int kFinerTerms = 4;   // after those, as a measure of what is no trend

// A row per series holds (1 + kTrendTerms) x d values, the mean being term 0.
struct TrendTerms {
  Matrix found;     // each term's coefficient, on an orthonormal basis
  Matrix expected;  // its variance from autocorrelation alone; 0 if the term cannot be judged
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

// What a series' earlier rows say about each row. No function here lets a row, or a later one,
// reach that row's own result.
#pragma once

#include <cstdint>

namespace dagdc {

// Series of d columns, one after another. NaN marks a missing cell.
struct StackedSeries {
  const double* values;
  const std::int64_t* offsets;  // n + 1 of them, from 0 to the number of rows
  int n;
  int d;
};

// Writes for each cell the mean of its column's earlier values, or NaN if there is none. A value's
// weight shrinks by `decay` with each later value, so 0 gives the last one and 1 the plain mean.
void earlier_means(const StackedSeries& series, double decay, double* means);

// Writes for each cell what an autoregression expects. `weights` is (lags * d) x d, and `steps`
// says how long before each row lies the last one with any value. What is missing or was skipped
// is replaced by its own expectation.
void carried_over(const StackedSeries& series, const std::int64_t* steps, const double* weights,
                  int lags, double* expected);

// Writes for each row what a regression of the last column on the others predicts, given the
// earlier rows (recursive least squares). The weights start at 0, with these prior `variances`.
// The noise's variance is the running mean square of the last column, which starts at 1.
void running_regression(const StackedSeries& series, const double* variances, double* predicted);

}  // namespace dagdc

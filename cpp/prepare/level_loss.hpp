// What removing a level takes from the lagged moments of a series.
//
// The level is a regression on run means, trends, cycles and covariates, and the lagged columns are
// then centred. Both are linear, so the expected moment of lags i and j is the true one less
//   sum over h of loss(i, j, h) * E[x(t)' x(t - h)],
// where the weights depend on the design alone. Nickell's bias is the case of a mean.
#pragma once

#include "prepare/series.hpp"

namespace dagdc {

constexpr int kLossWidth = 2 * kLongestMemory + 1;  // h runs from -kLongestMemory upwards

struct LevelDesign {
  Series runs;                       // its values are the covariates, and may have no columns
  const double* times;               // per row, or null if they are evenly spaced
  int terms;                         // of each run's trend
  const std::int64_t* places;        // per row: its time in steps of one lag
  int n, lags;                       // n series
  const std::int64_t* first_run;     // n + 1 of them
  const std::int64_t* sources;       // 1 + lags for each row that is explained: it and its past
  const std::int64_t* first_source;  // n + 1 of them, counted in rows that are explained
};

// Writes n x (1 + lags) x (1 + lags) x kLossWidth weights.
void level_loss(const LevelDesign& design, double* loss, Executor& executor);

}  // namespace dagdc

// What each subject's values say about the scale that a variable was recorded on.
#pragma once

#include "prepare/series.hpp"

namespace dagdc {

// Of the observed values. Each matrix is n x d; a column without any has NaN for mean and range.
struct Totals {
  Matrix count, mean, squares;  // the squares are those around the mean, added up
  Matrix range;
};
Totals describe_columns(const Series& series, Executor& executor);

// A quick look. Each matrix is n x d, and zero where a column does not vary.
struct Distributions {
  Matrix count, variance, skew;
  Matrix kurtosis;  // in excess of a normal sample's
  Matrix peak;      // the farthest value, in standard deviations of the others
  Matrix ties;      // roughly the share of the latent variance that equal values hide
  Matrix sorted;    // 1 if the values only rise or only fall
};
Distributions describe_shapes(const Series& series, Executor& executor);

// A closer look at columns that are not normal. Either the noise is not, and effects add up on the
// recorded scale; or the scale is warped, and they add up on normal scores.
struct Warps {
  Matrix skew, tails;  // from quantiles, which spikes do not move; both 0 for a normal sample
  // How far regression residuals are from independent, on the recorded scale and on normal scores:
  // sums of chi-squares less their means, over the variable's strongest pairs.
  Matrix recorded, scored;
};
Warps describe_warps(const Series& series, Executor& executor);

}  // namespace dagdc

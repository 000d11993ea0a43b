// One subject's regressions on a given graph.
#pragma once

#include <vector>

#include "common/regression.hpp"

namespace dagdc {

using MaskRef = Eigen::Ref<const Mask>;

std::vector<int> parents_in(const MaskRef& edges, int target);

// What is believed of each weight before the subject's rows are seen. Both are p x d. A variance
// of 0 holds a weight at its mean, and an infinite one leaves it to the rows.
struct WeightPrior {
  MatrixRef mean, variance;
};

struct Slopes {
  Matrix weights;  // p x d posterior means
  Matrix errors;   // p x d posterior standard deviations; infinite where nothing is known
  Vector noise;    // d residual variances under least squares
};

// `rows` holds, for each target, the independent rows that its regression is worth.
Slopes subject_slopes(const MatrixRef& moments, const double* rows, const MaskRef& edges,
                      const WeightPrior& prior);

// The correlation of every column with `target`, given its parents. It is NaN where either of the
// two does not vary beyond them.
Vector partial_correlations(const MatrixRef& moments, const std::vector<int>& parents, int target);

}  // namespace dagdc

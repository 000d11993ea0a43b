// Each subject's second moments of pairs of columns, with other columns held constant.
#pragma once

#include <vector>

#include "runtime/executor.hpp"
#include "stats/matrices.hpp"

namespace dagdc {

struct ColumnPair {
  int a, b;
  std::vector<int> given;  // holds neither a nor b
};

// The variances of a and of b, then their covariance.
inline constexpr int kPairMoments = 3;

// A row per subject, which holds those moments for each pair in turn.
Matrix pair_moments(const Grams& grams, const std::vector<ColumnPair>& pairs, Executor& executor);

// The same, of what the regressions in the `pooled` moments leave. A subject needs no rows to
// spare.
Matrix pair_moments(const Grams& grams, const Matrix& pooled, const std::vector<ColumnPair>& pairs,
                    Executor& executor);

}  // namespace dagdc

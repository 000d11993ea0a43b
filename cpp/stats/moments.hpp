// Per-subject second moments: the only code that reads rows.
#pragma once

#include <cstdint>

#include "runtime/executor.hpp"
#include "stats/matrices.hpp"

namespace dagdc {

// All subjects' rows, one subject after another. NaN marks a missing cell.
struct Rows {
  MatrixView values;
  const std::int64_t* offsets;  // n + 1 of them
  int n;
  const std::int64_t* folds;  // per row, or null for a single fold
  int n_folds;
};

// Writes, per subject and fold, the mean outer product of the rows (p x p) and their effective
// number. Missing cells are filled in by EM under the subject's own Gaussian. A column that a
// subject never shows, or with `center` never varies, gets an exactly zero row and column.
void second_moments(const Rows& rows, bool center, double* grams, double* counts,
                    Executor& executor);

}  // namespace dagdc

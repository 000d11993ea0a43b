// Moments that were estimated pair by pair need not be positive definite.
#pragma once

#include "prepare/series.hpp"

namespace dagdc {

// Mends n matrices of p x p in place, and keeps their diagonals. `added` holds n x p variances that
// count as part of the diagonals. A faulty matrix has the eigenvalues of its correlations raised
// to `least`.
void repair_moments(double* grams, int n, int p, const double* added, double least,
                    Executor& executor);

}  // namespace dagdc

// How much one subject's variables bend with each other, beyond any straight line.
#pragma once

#include "stats/matrices.hpp"

namespace dagdc::curves {

// `bends` has a column per function, tabulated evenly from -reach to reach standard deviations. For
// each cause they are made orthogonal to it and to each other, within the subject's own rows.
// Writes the sums of their products with the standardised targets, causes x bends x targets, and
// the sums of those products' squares, which are their variances under any noise. NaN is missing.
void curvature(const MatrixView& causes, const MatrixView& targets, const Matrix& bends,
               double reach, double* sums, double* squares);

}  // namespace dagdc::curves

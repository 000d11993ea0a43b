// What each subject's rows show beyond their second moments.
//
// Least squares leaves a residual that is uncorrelated with the predictor, whichever way round it
// is run. Unless the noise is Gaussian, the residual is also independent of the predictor in the
// true direction alone (Shimizu et al., 2006).
#pragma once

#include <vector>

#include "direction/pairs.hpp"

namespace dagdc {

// Each view holds one subject's rows, with NaN for a missing value. Results have a row per subject
// and a run of figures per question. The run starts with the number of rows that it rests on, and
// is all zero if they are too few.
using SubjectRows = std::vector<MatrixView>;

// The rows; then the skew and the weight of the tails. Under the normal law these two have the
// mean 0 and the variance 1 / rows.
inline constexpr int kShapeFigures = 3;

// Of what its parents leave of each variable.
Matrix noise_shapes(const SubjectRows& subjects, const std::vector<std::vector<int>>& parents,
                    Executor& executor);

// The rows; then, for a -> b and again for b -> a:
//   9  the correlations between the first three Legendre polynomials of the cause's ranks and those
//      of the residual's. Under independence each has the mean 0 and the variance 1 / rows;
//   2  the cause's skew and tails;
//   2  how far those show in the effect.
inline constexpr int kSideFigures = 13, kPairFigures = 1 + 2 * kSideFigures;

// First b loses `forth[e]` times a, both standardised; the second side then describes the two
// noises of a loop in which a has that weight on b. With `ranked`, every column is first given a
// normal law, which undoes any distortion of its scale.
Matrix pair_dependence(const SubjectRows& subjects, const std::vector<ColumnPair>& pairs,
                       const std::vector<double>& forth, bool ranked, Executor& executor);

}  // namespace dagdc

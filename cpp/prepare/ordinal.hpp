// Ordinal variables: each is a step function of a latent normal one, with steps per subject.
//
// An answer is scored by the mean of the normal distribution over its interval. The covariance of
// two such scores is a power series in the latent correlation (Mehler's formula), whose
// coefficients are products of the two step functions' Hermite coefficients. Inverting that series
// gives polychoric and polyserial correlations without an optimiser over the rows.
#pragma once

#include "prepare/series.hpp"

namespace dagdc {

// Keeps its table of normal quantiles for as long as columns have the same length.
class NormalScores {
 public:
  // Replaces a column's values by their scores, and writes the scores' kHermiteTerms coefficients
  // unless `hermite` is null. The first is also the scores' variance.
  void apply(Eigen::Ref<Vector> column, double* hermite);

 private:
  void tabulate(int count);

  std::vector<double> cuts_, densities_;  // at the shares 0, 1 / count, ..., 1
  std::vector<std::pair<double, int>> sorted_;
};

// Writes the rows with the ordinal columns scored, and n x d x kHermiteTerms coefficients.
void normal_scores(const Series& series, const std::vector<bool>& ordinal, double* scores,
                   double* hermite, Executor& executor);

// Turns the moments of scores into those of the latent variables, in place. `source` names each
// column's variable, and `rows` holds each subject's number of rows.
void latent_moments(double* grams, int n, const std::vector<int>& source,
                    const std::vector<bool>& ordinal, const double* hermite, const double* rows,
                    Executor& executor);

}  // namespace dagdc

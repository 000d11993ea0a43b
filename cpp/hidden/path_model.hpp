// A DAG with r hidden causes, or none, fitted to one matrix of correlations by maximum likelihood.
//
// Each cause may affect every variable, and depend on the earlier rows, which lets it persist in
// time. Given those rows it has variance 1.
#pragma once

#include "stats/matrices.hpp"

namespace dagdc {

struct HiddenModel {
  Matrix weights;   // p x d
  Vector noise;     // d variances
  Matrix loadings;  // r x d
  Matrix memory;    // p x r: the causes' regression on the earlier rows; 0 for the first d columns
  Matrix readings;  // p x r: the map from a row to the causes' expected values
  Matrix doubt;     // r x r: their covariance, given a row
  double deviance = 0;  // minus twice the log-likelihood per row, up to a constant
};

// Starts from causes that are read off the rows so, and takes at most `steps` further steps of EM.
HiddenModel fit_hidden_model(const Matrix& moments, const Mask& edges, const Matrix& readings,
                             const Matrix& doubt, int steps);

}  // namespace dagdc

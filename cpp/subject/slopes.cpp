#include "subject/slopes.hpp"

#include <cmath>
#include <limits>
#include <numeric>

namespace dagdc {
namespace {

constexpr double kExplained = 1e-9;  // a smaller share of a variance counts as none

}  // namespace

std::vector<int> parents_in(const MaskRef& edges, int target) {
  std::vector<int> parents;
  for (int a = 0; a < edges.rows(); ++a) {
    if (edges(a, target)) parents.push_back(a);
  }
  return parents;
}

Slopes subject_slopes(const MatrixRef& moments, const double* rows, const MaskRef& edges,
                      const WeightPrior& prior) {
  const int p = static_cast<int>(edges.rows()), d = static_cast<int>(edges.cols());
  Slopes slopes{Matrix::Zero(p, d), Matrix::Zero(p, d), Vector(d)};
  Regression regression;
  Matrix system;
  std::vector<int> open, positions;
  for (int b = 0; b < d; ++b) {
    const std::vector<int> parents = parents_in(edges, b);
    slopes.noise[b] = regression.fit(moments, parents, b);
    open.clear();
    for (int a : parents) {
      slopes.weights(a, b) = prior.mean(a, b);
      if (prior.variance(a, b) > 0) open.push_back(a);
    }
    // A fit with hardly a row to spare says nothing of the noise, which is then all the variance.
    const double spare = rows[b] - static_cast<double>(parents.size());
    const double noise = spare >= 2 ? slopes.noise[b] * rows[b] / spare : moments(b, b);
    const double precision = noise > 0 ? rows[b] / noise : 0;

    // The normal equations of the departures from the prior mean, their right side in the last row.
    const int size = static_cast<int>(open.size());
    system.setZero(size + 1, size + 1);
    for (int j = 0; j < size; ++j) {
      double excess = moments(open[j], b);
      for (int a : parents) excess -= moments(open[j], a) * prior.mean(a, b);
      system(size, j) = precision * excess;
      for (int k = 0; k <= j; ++k) system(j, k) = precision * moments(open[j], open[k]);
      system(j, j) += 1 / prior.variance(open[j], b);
    }
    positions.resize(size);
    std::iota(positions.begin(), positions.end(), 0);
    regression.fit(system, positions, size);
    const Vector departures = regression.weights(), variances = regression.inverse_diagonal();
    for (int j = 0; j < size; ++j) {
      slopes.weights(open[j], b) += departures[j];
      slopes.errors(open[j], b) =
          variances[j] > 0 ? std::sqrt(variances[j]) : std::numeric_limits<double>::infinity();
    }
  }
  return slopes;
}

Vector partial_correlations(const MatrixRef& moments, const std::vector<int>& parents, int target) {
  // Gram-Schmidt: each row of `parts` is every column's loading on what is new in one parent.
  Matrix parts = Matrix::Zero(parents.size(), moments.cols());
  Vector variances = moments.diagonal(), covariances = moments.row(target);
  for (int j = 0; j < parts.rows(); ++j) {
    const int a = parents[j];
    if (!(variances[a] > kExplained * moments(a, a))) continue;
    parts.row(j) = moments.row(a);
    for (int k = 0; k < j; ++k) parts.row(j) -= parts(k, a) * parts.row(k);
    parts.row(j) /= std::sqrt(variances[a]);
    variances -= parts.row(j).cwiseAbs2().transpose();
    covariances -= parts(j, target) * parts.row(j).transpose();
  }
  const auto varies = [&](int a) { return variances[a] > kExplained * moments(a, a); };
  for (int a = 0; a < covariances.size(); ++a) {
    covariances[a] = a != target && varies(a) && varies(target)
                         ? covariances[a] / std::sqrt(variances[a]) / std::sqrt(variances[target])
                         : std::numeric_limits<double>::quiet_NaN();
  }
  return covariances;
}

}  // namespace dagdc

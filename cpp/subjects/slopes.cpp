#include "subjects/slopes.hpp"

#include <cmath>
#include <limits>
#include <numeric>

namespace dagdc {

// The rows that the regression is worth, over its noise variance.
double Slopes::precision(const Individual& subject, int target) {
  const double count = static_cast<double>(parents.size());
  double inflation = 0;
  for (int a : parents) inflation += subject.inflation(a, target) / count;
  const double rows = subject.rows / inflation, spare = rows - count;
  // A fit with hardly a row to spare says nothing of the noise, which is then all the variance.
  const double noise = spare >= 2 ? regression_.fit(subject.moments, parents, target) * rows / spare
                                  : subject.moments(target, target);
  return noise > 0 ? rows / noise : 0;
}

void Slopes::fit(const Individual& subject, const MaskRef& edges, int b, const WeightPrior& prior) {
  list_parents(edges, b, parents);
  weights.clear(), errors.clear(), open_.clear();
  for (int a : parents) {
    if (prior.variance(a, b) > 0) open_.push_back(static_cast<int>(weights.size()));
    weights.push_back(prior.mean(a, b));
    errors.push_back(prior.error(a, b));
  }
  if (open_.empty()) return;

  // The normal equations of the departures from the prior mean, their right side in the last row.
  const int size = static_cast<int>(open_.size());
  const double worth = precision(subject, b);
  system_.assign((size + 1) * (size + 1), 0.0);
  Eigen::Map<Matrix> system(system_.data(), size + 1, size + 1);
  for (int j = 0; j < size; ++j) {
    const int cause = parents[open_[j]];
    double excess = subject.moments(cause, b);
    for (int a : parents) excess -= subject.moments(cause, a) * prior.mean(a, b);
    system(size, j) = worth * excess;
    for (int k = 0; k <= j; ++k) system(j, k) = worth * subject.moments(cause, parents[open_[k]]);
    system(j, j) += 1 / prior.variance(cause, b);
  }
  positions_.resize(size);
  std::iota(positions_.begin(), positions_.end(), 0);
  regression_.fit(system, positions_, size);
  const Vector departures = regression_.weights(), variances = regression_.inverse_diagonal();
  for (int j = 0; j < size; ++j) {
    const int at = open_[j];
    // As far as a weight leans on the prior mean, it shares that one's error.
    const double shared = errors[at] * variances[j] / prior.variance(parents[at], b);
    weights[at] += departures[j];
    errors[at] = variances[j] > 0 ? std::sqrt(variances[j] + shared * shared)
                                  : std::numeric_limits<double>::infinity();
  }
}

const Vector& PartialCorrelations::of(const Individual& subject, const std::vector<int>& parents,
                                      int target) {
  constexpr double kExplained = 1e-9;  // a smaller share of a variance counts as none
  const MatrixView& moments = subject.moments;
  const auto varies = [&](int a) { return variances_[a] > kExplained * moments(a, a); };
  // Gram-Schmidt: each row of `parts` is every column's loading on what is new in one parent.
  parts_.assign(parents.size() * moments.cols(), 0.0);
  Eigen::Map<Matrix> parts(parts_.data(), parents.size(), moments.cols());
  variances_ = moments.diagonal();
  covariances_ = moments.row(target);
  for (int j = 0; j < parts.rows(); ++j) {
    const int a = parents[j];
    if (!varies(a)) continue;
    parts.row(j) = moments.row(a);
    for (int k = 0; k < j; ++k) parts.row(j) -= parts(k, a) * parts.row(k);
    parts.row(j) *= 1 / std::sqrt(variances_[a]);
    variances_ -= parts.row(j).cwiseAbs2().transpose();
    covariances_ -= parts(j, target) * parts.row(j).transpose();
  }
  for (int a = 0; a < covariances_.size(); ++a) {
    covariances_[a] = a != target && varies(a) && varies(target)
                          ? covariances_[a] / std::sqrt(variances_[a] * variances_[target])
                          : std::numeric_limits<double>::quiet_NaN();
  }
  if (subject.blur) blur_residuals(subject, parents);
  return covariances_;
}

// Back-substitution turns the loadings into each column's weights on the parents.
void PartialCorrelations::blur_residuals(const Individual& subject,
                                         const std::vector<int>& parents) {
  const auto error = [&](int a) { return (subject.blur[a] - 1) * subject.moments(a, a); };
  const int count = static_cast<int>(parents.size()), p = static_cast<int>(variances_.size());
  const Eigen::Map<const Matrix> parts(parts_.data(), count, p);
  std::vector<double> weights(count);
  blur_.resize(p);
  for (int a = 0; a < p; ++a) {
    double total = error(a);
    for (int j = count - 1; j >= 0; --j) {
      double rest = parts(j, a);
      for (int k = j + 1; k < count; ++k) rest -= parts(j, parents[k]) * weights[k];
      weights[j] = parts(j, parents[j]) > 0 ? rest / parts(j, parents[j]) : 0;
      total += weights[j] * weights[j] * error(parents[j]);
    }
    blur_[a] = variances_[a] > 0 ? 1 + total / variances_[a] : 1;
  }
}

double lag_one_correlation(const double* values, Eigen::Index length, Eigen::Index stride) {
  double sum = 0, count = 0;
  for (Eigen::Index t = 0; t < length; ++t) {
    if (!std::isnan(values[t * stride])) sum += values[t * stride], ++count;
  }
  const double mean = sum / std::max(count, 1.0);
  double squares = 0, products = 0, pairs = 0, last = std::numeric_limits<double>::quiet_NaN();
  for (Eigen::Index t = 0; t < length; ++t) {
    const double value = values[t * stride] - mean, product = value * last;
    if (!std::isnan(value)) squares += value * value;
    if (!std::isnan(product)) products += product, ++pairs;
    last = value;
  }
  // A constant leaves rounding errors, all alike.
  if (pairs == 0 || !(squares > 1e-24 * count * mean * mean)) return 0;
  return std::clamp(products / pairs / (squares / count), -1.0, 1.0);
}

}  // namespace dagdc

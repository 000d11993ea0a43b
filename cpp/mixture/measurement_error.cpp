#include "mixture/measurement_error.hpp"

#include <algorithm>
#include <cmath>

namespace dagdc {
namespace {

constexpr double kLostInRounding = 1e-13;  // of a variance
constexpr double kLeastSignal = 1e-3;      // of the error, where chance makes variances negative

// Replaces the lower triangle of A by the L of A = L'L, so that the last columns, the lags, come
// first and each other column is taken given them. A column with no variance left gets a row of
// zeros. Tells whether there was none such.
bool factorise(Matrix& a) {
  const Eigen::Index p = a.rows();
  bool is_definite = true;
  for (Eigen::Index b = p - 1; b >= 0; --b) {
    auto row = a.row(b).head(b + 1);
    const double floor = kLostInRounding * std::abs(row[b]);
    for (Eigen::Index c = b + 1; c < p; ++c) row -= a(c, b) * a.row(c).head(b + 1);
    is_definite &= row[b] > floor;
    row *= row[b] > floor ? 1 / std::sqrt(row[b]) : 0;
  }
  return is_definite;
}

}  // namespace

Matrix expected_covariance(const Model& model, const Matrix& own, const Vector& error) {
  const Eigen::Index p = own.rows(), d = model.weights.cols();
  // The subject's variances and errors over the model's variances. Coarse columns, which stand out
  // in their sum, tell less about the subject's level.
  const Eigen::ArrayXd variance = own.diagonal().cwiseQuotient(model.covariance.diagonal()),
                       blur = error.cwiseQuotient(model.covariance.diagonal());
  const Eigen::ArrayXd precision =
      (variance != 0).select((variance + blur).max((variance + blur).mean()).square().inverse(), 0);
  const double level =
      std::max((precision * variance).sum(), kLeastSignal * (precision * blur).sum()) /
      precision.sum();
  const auto blend = [](double prior, double seen, double noise) {
    return prior + prior / (prior + noise) * (std::max(seen, kLeastSignal * prior) - prior);
  };

  Matrix sources = Matrix::Zero(p, p);
  Vector scale(p - d);
  for (Eigen::Index a = d; a < p; ++a)
    scale[a - d] = std::sqrt(variance[a] != 0 ? blend(level, variance[a], blur[a]) : level);
  sources.bottomRightCorner(p - d, p - d) =
      scale.asDiagonal() * model.covariance.bottomRightCorner(p - d, p - d) * scale.asDiagonal();
  for (int b = 0; b < d; ++b) {
    const std::vector<int>& parents = model.graph.parents[b];
    double noise = error[b];
    bool is_seen = variance[b] != 0;
    for (int a : parents) {
      noise += error[a] * model.weights(a, b) * model.weights(a, b);
      is_seen &= variance[a] != 0;
    }
    sources(b, b) = level * model.noise[b];
    if (is_seen)
      sources(b, b) =
          blend(sources(b, b), residual_variance(own, parents, b, model.weights), noise);
  }
  model.propagate(sources);
  return sources;
}

void carry_to_latent(Matrix& moments, const MatrixRef& covariance, const Vector& error) {
  const Eigen::Index p = moments.rows();
  thread_local Matrix latent, blurred, root;
  latent = covariance;
  for (Eigen::Index a = 0; a < p; ++a) {
    if (moments(a, a) > 0) continue;
    latent.row(a).setZero();
    latent.col(a).setZero();
  }
  blurred = latent;
  blurred.diagonal() += error;
  root = moments;
  for (Matrix* matrix : {&latent, &blurred, &root}) factorise(*matrix);

  // Row by row, root becomes root blurred^-1 latent: a root of the result.
  moments.setZero();
  Eigen::RowVectorXd carried(p);
  for (Eigen::Index b = 0; b < p; ++b) {
    carried.setZero();
    for (Eigen::Index c = b; c >= 0; --c) {
      const double whitened = blurred(c, c) > 0 ? root(b, c) / blurred(c, c) : 0;
      root.row(b).head(c) -= whitened * blurred.row(c).head(c);
      carried.head(c + 1) += whitened * latent.row(c).head(c + 1);
    }
    for (Eigen::Index c = 0; c <= b; ++c)
      moments.row(c).head(c + 1) += carried[c] * carried.head(c + 1);
  }
  moments.triangularView<Eigen::StrictlyUpper>() = moments.transpose();
}

ReliablePool::ReliablePool(int p)
    : sums_(Matrix::Zero(p, p)),
      weights_(sums_),
      errors_(Vector::Zero(p)),
      reliabilities_(errors_) {}

void ReliablePool::add(double weight, const MatrixRef& moments, const Vector& error,
                       const Vector& variances) {
  const Vector reliability = variances.cwiseQuotient(variances + error);
  for (Eigen::Index a = 0; a < sums_.rows(); ++a) {
    const auto precision = weight * reliability[a] * reliability.transpose();
    sums_.row(a) += precision.cwiseProduct(moments.row(a));
    weights_.row(a) += precision;
  }
  errors_ += weight * reliability.cwiseProduct(error);
  reliabilities_ += weight * reliability;
  total_ += weight;
}

Matrix ReliablePool::moments(double rows) const {
  const Matrix mean = (sums_ + sums_.transpose()).cwiseQuotient(weights_ + weights_.transpose());
  const Vector noise = error() * std::sqrt(2 / rows);
  const Vector variances = mean.diagonal().cwiseMax(2 * noise);
  for (double shrinkage = 0;; shrinkage = std::min(1.0, 1.5 * shrinkage + 1e-3)) {
    Matrix shrunk = (1 - shrinkage) * mean;
    shrunk.diagonal() = variances;
    Matrix margin = shrunk;
    margin.diagonal() -= noise;
    if (factorise(margin) || shrinkage == 1) return shrunk;
  }
}

Vector ReliablePool::error() const { return errors_.cwiseQuotient(reliabilities_); }

double ReliablePool::efficiency() const { return std::pow(reliabilities_.mean() / total_, 2); }

// The sandwich for a regression that is corrected for known errors.
Vector weight_variances(const Matrix& moments, const Vector& error, const std::vector<int>& parents,
                        int target) {
  Regression regression;
  const double residual = regression.fit(moments, parents, target);
  if (error.size() == 0) return residual * regression.inverse_diagonal();
  const Matrix inverse = regression.inverse();
  const Vector weights = regression.weights(), errors = error(parents),
               leak = errors.cwiseProduct(weights);
  const double blurred = residual + error[target] + leak.dot(weights);
  return blurred * (inverse.diagonal() + inverse.cwiseAbs2().lazyProduct(errors)) +
         inverse.lazyProduct(leak).cwiseAbs2();
}

}  // namespace dagdc

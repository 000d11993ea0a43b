#include "mixture/measurement_error.hpp"

#include <algorithm>
#include <cmath>

namespace dagdc {
namespace {

constexpr double kLeastSignal = 1e-3;  // of the error, where chance makes variances negative

bool is_definite(const Matrix& matrix) {
  return matrix.diagonal().minCoeff() > 0 &&
         log_det_given_lags(matrix, 0).smallest_pivot > 2 * kRounding;
}

// Column b of an upper triangle begins here once the triangle is stored by columns.
std::size_t column_start(int b) { return std::size_t(b) * (b + 1) / 2; }

void store_columns(const Triangle& upper, LaneVector& columns) {
  columns.resize(column_start(upper.size()));
  for (int a = 0; a < upper.size(); ++a) {
    for (int b = a; b < upper.size(); ++b) columns[column_start(b) + a] = upper[a][b];
  }
}

}  // namespace

// C has the model's weights and the subject's own noise. Each noise variance is the subject's as
// far as the error lets it be seen, and otherwise the model's.
void ErrorRemoval::expect(const Model& model, const LaneVector& errors, const Triangle& moments) {
  const int p = moments.size(), d = static_cast<int>(model.weights.cols());
  const auto is_seen = [&](int a) { return moments[a][a] != 0; };
  const auto relative = [&](Lanes variance, int a) { return variance / model.covariance(a, a); };
  const auto blend = [](Lanes prior, Lanes seen, Lanes noise) {
    return prior + prior / (prior + noise) * (max(seen, kLeastSignal * prior) - prior);
  };

  // The subject's level. Coarse columns, which stand out in their total variance, tell less of it.
  Lanes typical{}, signal{}, blur{}, weights{};
  for (int a = 0; a < p; ++a) typical += relative(moments[a][a] + errors[a], a) / p;
  for (int a = 0; a < p; ++a) {
    const Lanes ratio = typical / max(relative(moments[a][a] + errors[a], a), typical);
    const Lanes weight = is_seen(a) ? ratio * ratio : Lanes{};
    signal += weight * relative(moments[a][a], a);
    blur += weight * relative(errors[a], a);
    weights += weight;
  }
  const Lanes level = max(signal, kLeastSignal * blur) / weights;

  latent_.resize(p);
  latent_.set_zero();
  variances_.resize(p);
  for (int a = p - 1; a >= d; --a) {
    variances_[a] =
        is_seen(a) ? blend(level, relative(moments[a][a], a), relative(errors[a], a)) : level;
    for (int b = a; b < p; ++b)
      latent_[a][b] = root(variances_[a] * variances_[b]) * model.covariance(a, b);
  }
  for (int b = 0; b < d; ++b) {
    Lanes noise = errors[b];
    LaneMask is_whole = is_seen(b);
    for (int a : model.graph.parents[b]) {
      noise += model.weights(a, b) * model.weights(a, b) * errors[a];
      is_whole &= is_seen(a);
    }
    family_.take_family(moments, model.graph.parents[b], b);
    const Lanes prior = level * model.noise[b];
    latent_[b][b] =
        is_whole ? blend(prior, family_.residual(model.parent_weights[b]), noise) : prior;
  }
  model.propagate(latent_);
  for (int a = 0; a < p; ++a) {
    if (!any(~is_seen(a))) continue;
    for (int b = 0; b < p; ++b) latent_(a, b) = is_seen(a) ? latent_(a, b) : Lanes{};
  }
}

// With the triangular roots U of C, V of C + Psi and F of S + Psi, K is U V^-1 and K F is a root of
// the result. These roots take the lags first, so that the deviance stays one given the lags.
void ErrorRemoval::apply(const Model& model, const LaneVector& errors, Triangle& moments) {
  const int p = moments.size();
  expect(model, errors, moments);
  blurred_ = latent_;
  for (int a = 0; a < p; ++a) {
    blurred_[a][a] += errors[a];
    moments[a][a] += errors[a];
  }
  for (Triangle* matrix : {&latent_, &blurred_, &moments}) matrix->factorise(variances_);

  Triangle& product = latent_;  // U, then K, then K F
  store_columns(blurred_, columns_);
  for (int b = 0; b < p; ++b) {
    const Lanes* column = &columns_[column_start(b)];
    const Lanes inverse = column[b] > 0 ? 1 / column[b] : Lanes{};
    for (int a = 0; a <= b; ++a)
      product[a][b] = (product[a][b] - dot(product[a] + a, column + a, b - a)) * inverse;
  }
  store_columns(moments, columns_);
  for (int b = p - 1; b >= 0; --b) {
    const Lanes* column = &columns_[column_start(b)];
    for (int a = 0; a <= b; ++a) product[a][b] = dot(product[a] + a, column + a, b - a + 1);
  }
  for (int b = 0; b < p; ++b) {
    for (int a = 0; a <= b; ++a) moments[a][b] = dot(product[a] + b, product[b] + b, p - b);
  }
}

ReliablePool::ReliablePool(int p)
    : sums_(Matrix::Zero(p, p)),
      weights_(sums_),
      errors_(Vector::Zero(p)),
      reliabilities_(errors_) {}

void ReliablePool::add(double weight, const MatrixRef& moments, double level, const Vector& error,
                       const Vector& variances) {
  const Vector reliability = variances.cwiseQuotient(variances + error / level);
  for (Eigen::Index a = 0; a < sums_.rows(); ++a) {
    const auto precision = weight * reliability[a] * reliability.transpose();
    sums_.row(a) += (1 / level) * precision.cwiseProduct(moments.row(a));
    weights_.row(a) += precision;
  }
  errors_ += weight / level * reliability.cwiseProduct(error);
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
    if (is_definite(margin) || shrinkage == 1) return shrunk;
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

#include "direction/strengths.hpp"

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>

#include "direction/evidence.hpp"
#include "direction/settings.hpp"

namespace dagdc {
namespace {

constexpr int kScalings = 20;  // of the parts' sizes; the likelihood has then all but settled

// The covariance, times the rows, of two correlations' Fisher transforms (Steiger, 1980).
double covariance_of_correlations(const Matrix& r, Edge first, Edge second) {
  const auto [a, b] = first;
  const auto [c, e] = second;
  const auto less = [&](int x, int y, int via) { return r(x, y) - r(x, via) * r(via, y); };
  return (less(a, c, b) * less(b, e, c) + less(a, e, c) * less(b, c, a) +
          less(a, c, e) * less(b, e, a) + less(a, e, b) * less(b, c, e)) /
         (2 * less(a, a, b) * less(c, c, e));
}

// Of one subject's first d columns given the rest. There are none if a variable is constant.
std::optional<Matrix> correlations_given_lags(Matrix moments, int d) {
  for (int a = d; a < moments.rows(); ++a) {
    if (moments(a, a) > 0) partial_out(moments, a);
  }
  if (!(moments.diagonal().head(d).minCoeff() > 0)) return std::nullopt;
  const Vector scales = moments.diagonal().head(d).cwiseSqrt().cwiseInverse();
  return scales.asDiagonal() * moments.topLeftCorner(d, d) * scales.asDiagonal();
}

}  // namespace

std::optional<Strengths> Strengths::of(const Members& members, const Families& graph) {
  Strengths result;
  const std::vector<Edge>& edges = result.edges_ = same_time_edges(graph);
  const int d = static_cast<int>(graph.size()), p = members.grams.p,
            count = static_cast<int>(edges.size());
  if (count < kOrient.fewest_strengths || count > kOrient.most_strengths) return std::nullopt;

  Matrix values(members.grams.n, count), sum = Matrix::Zero(d, d);
  int n = 0;
  double sampling = 0;
  for (int i = 0; i < members.grams.n; ++i) {
    if (!members.can_regress(i, 0, p - d)) continue;
    const auto own = correlations_given_lags(members.grams[i], d);
    if (!own) continue;
    for (int k = 0; k < count; ++k)
      values(n, k) = std::atanh(std::clamp((*own)(edges[k].first, edges[k].second), -0.999, 0.999));
    sum += *own;
    sampling += members.inflation / (members.rows[i] - (p - d) - 2);
    ++n;
  }
  if (n < std::max(kOrient.least_subjects, 2 * count)) return std::nullopt;
  const Matrix centred = values.topRows(n).rowwise() - values.topRows(n).colwise().mean();
  result.freedom_ = n - 1;
  result.scatter_ = centred.transpose() * centred / result.freedom_;
  if (result.scatter_.trace() < kOrient.least_scatter * count * sampling / n) return std::nullopt;

  result.correlations_ = sum / n;
  result.sampling_ = Matrix::NullaryExpr(count, count, [&](Eigen::Index j, Eigen::Index k) {
    return sampling / n * covariance_of_correlations(result.correlations_, edges[j], edges[k]);
  });
  for (const Matrix& matrix : {result.correlations_, result.scatter_, result.sampling_}) {
    if (!matrix.allFinite() || matrix.llt().info() != Eigen::Success) return std::nullopt;
  }
  return result;
}

// Of the edges' Fisher transforms, as u v' + v u' is added to the covariance.
Vector Strengths::change(const Vector& u, const Vector& v) const {
  Vector result(edges_.size());
  for (Eigen::Index k = 0; k < result.size(); ++k) {
    const auto [a, b] = edges_[k];
    const double r = correlations_(a, b);
    result[k] = (u[a] * v[b] + u[b] * v[a] - r * (u[a] * v[a] + u[b] * v[b])) / (1 - r * r);
  }
  return result;
}

// The covariances, up to their sizes, from: more sampling noise, error in each variable, error in
// all at once, uneven weights, and last, uneven noise.
std::vector<Matrix> Strengths::parts(const Families& graph) const {
  const int d = static_cast<int>(graph.size());
  const Matrix identity = Matrix::Identity(d, d);
  Matrix weights = Matrix::Zero(d, d);  // of the column on the row
  Vector noise(d);
  Regression regression;
  for (int b = 0; b < d; ++b) {
    const std::vector<int>& all = graph[b]->parents;
    const std::vector<int> parents(all.begin(), std::lower_bound(all.begin(), all.end(), d));
    noise[b] = regression.fit(correlations_, parents, b);
    weights(b, parents) = regression.weights().transpose();
  }
  const Matrix reach = (identity - weights).inverse() * noise.cwiseSqrt().asDiagonal();

  const auto square = [](const Matrix& changes) -> Matrix { return changes * changes.transpose(); };
  const std::vector<Edge> own_edges = same_time_edges(graph);
  Matrix of_errors(edges_.size(), d), of_noise(edges_.size(), d),
      of_weights(edges_.size(), own_edges.size());
  for (int b = 0; b < d; ++b) {
    of_errors.col(b) = change(identity.col(b), identity.col(b));
    of_noise.col(b) = change(reach.col(b), reach.col(b));
  }
  for (std::size_t k = 0; k < own_edges.size(); ++k)
    of_weights.col(k) =
        change(correlations_.col(own_edges[k].first), reach.col(own_edges[k].second));
  return {sampling_, square(of_errors), square(of_errors.rowwise().sum()), square(of_weights),
          square(of_noise)};
}

// Scales each part by the ratio of the scatter that it meets to the scatter that the sum predicts.
double Strengths::fit(const std::vector<Matrix>& parts) const {
  const Matrix identity = Matrix::Identity(scatter_.rows(), scatter_.cols());
  std::vector<Matrix> sized;
  for (const Matrix& part : parts) {
    if (part.trace() > 0) sized.push_back(part * scatter_.trace() / (parts.size() * part.trace()));
  }
  Matrix model, precision, met;
  for (int step = 0;; ++step) {
    model = sampling_;
    for (const Matrix& part : sized) model += part;
    precision = model.llt().solve(identity);
    if (step == kScalings) break;
    met = precision * scatter_ * precision;
    for (Matrix& part : sized)
      part *= part.cwiseProduct(met).sum() / std::max(part.cwiseProduct(precision).sum(), 1e-300);
  }
  const int count = static_cast<int>(scatter_.rows());
  return -freedom_ / 2 *
         (precision.cwiseProduct(scatter_).sum() - count + log_det_given_lags(model, count).value -
          log_det_given_lags(scatter_, count).value);
}

double Strengths::log_likelihood(const Families& graph) const {
  const auto [entry, is_new] = known_.try_emplace(graph);
  if (is_new) entry->second = fit(parts(graph));
  return entry->second;
}

bool Strengths::show_uneven_noise(const std::vector<Families>& graphs) {
  double best = -INFINITY;
  for (const Families& graph : graphs) best = std::max(best, log_likelihood(graph));
  const double cells = edges_.size() * (edges_.size() + 1) / 2.0, unexplained = -best - cells / 2;
  dispersion_ = std::max(-2 * best / cells, 1.0);
  even_ = -INFINITY;
  for (const Families& graph : graphs) {
    std::vector<Matrix> others = parts(graph);
    others.pop_back();
    even_ = std::max(even_, fit(others));
    if (!(best - even_ > std::max(kOrient.plain_vote * dispersion_, unexplained))) return false;
  }
  return true;
}

double Strengths::evidence(const Families& graph) const {
  return log_of_sum((log_likelihood(graph) - even_) / dispersion_, 0);
}

}  // namespace dagdc

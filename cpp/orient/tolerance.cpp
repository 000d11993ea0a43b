#include "orient/tolerance.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "common/regression.hpp"
#include "orient/settings.hpp"
#include "search/search.hpp"

namespace dagdc {
namespace {

Matrix inverse_of(const Matrix& moments) {
  return moments.llt().solve(Matrix::Identity(moments.rows(), moments.cols()));
}

// Each column's variance of error.
Vector error_variances(const Matrix& moments, double share) {
  return share * inverse_of(moments).diagonal().cwiseInverse();
}

// Misfit adds to the sampling variance of a partial correlation, as fewer rows would.
double rows_with_misfit(double rows, double misfit) { return 1 / (1 / rows + misfit * misfit); }

// The covariance that the graph implies, with its regressions fitted to the moments.
Matrix implied_covariance(const Matrix& moments, const Graph& graph) {
  Matrix covariance = moments;
  Regression regression;
  for (int b : graph.order) {
    const std::vector<int>& parents = graph.parents[b];
    const double residual = regression.fit(moments, parents, b);
    const Vector weights = regression.weights();
    Eigen::RowVectorXd row = Eigen::RowVectorXd::Zero(moments.cols());
    for (std::size_t k = 0; k < parents.size(); ++k) row += weights[k] * covariance.row(parents[k]);
    row[b] = residual + row(parents).dot(weights);
    covariance.row(b) = row;
    covariance.col(b) = row;
  }
  return covariance;
}

// Per row, twice the log-likelihood that the covariance loses against the moments themselves.
double divergence(const Matrix& moments, const Matrix& covariance) {
  const int p = static_cast<int>(moments.rows());
  return covariance.llt().solve(moments).trace() - p + log_det_given_lags(covariance, p).value -
         log_det_given_lags(moments, p).value;
}

// Minus twice the log of the moments' marginal likelihood, up to a constant.
double tolerance_criterion(const GraphScore& plain, const Tolerance& tolerance, const Graph& start,
                           double error_price, Executor& executor) {
  const Vector errors = error_variances(plain.moments, tolerance.error);
  Matrix margin = plain.moments;
  margin.diagonal() -= 1.05 * errors;
  if (margin.llt().info() != Eigen::Success) return INFINITY;  // more error than there is room for

  const GraphScore score = tolerant_score(plain, tolerance);
  const Graph graph = best_within(score, start, executor);
  Matrix covariance = implied_covariance(score.moments, graph);
  covariance.diagonal() += errors;
  const int p = plain.constraints.p(), d = plain.constraints.d();
  const double rows = rows_with_misfit(plain.rows, tolerance.misfit),
               pairs = d * (d - 1) / 2 + (p - d) * d;
  const double prices =
      (tolerance.error > 0 ? error_price : 0) + (tolerance.misfit > 0 ? kOrient.misfit_price : 0);
  return rows * divergence(plain.moments, covariance) + graph.edges() * score.edge_penalty -
         pairs * std::log(rows) + prices;
}

}  // namespace

GraphScore tolerant_score(const GraphScore& plain, const Tolerance& tolerance) {
  Matrix moments = plain.moments;
  moments.diagonal() -= error_variances(moments, tolerance.error);
  GraphScore score(std::move(moments), plain.constraints,
                   rows_with_misfit(plain.rows, tolerance.misfit), 0);
  score.rows *= std::pow(1 - tolerance.error, 2);  // taking error out magnifies sampling noise too
  return score;
}

GraphScore floored_score(const GraphScore& plain, double floor) {
  GraphScore score = plain;
  if (floor > 0)
    score.rows = std::min(score.rows, -score.edge_penalty / std::log1p(-floor * floor));
  return score;
}

Graph best_within(GraphScore score, const Graph& graph, Executor& executor) {
  const int d = score.constraints.d();
  Mask joined = score.constraints.required;
  for (int b = 0; b < d; ++b) {
    for (int a : graph.parents[b]) {
      joined(a, b) = true;
      if (a < d) joined(b, a) = true;
    }
  }
  score.constraints.allowed = score.constraints.allowed && joined;
  return best_graph(score, graph, Effort::kFollow, executor);
}

Tolerance fit_tolerance(const GraphScore& plain, const Graph& graph, bool equal_noise,
                        Executor& executor) {
  // One weak edge in a triangle could be error. Error would spoil equal noise, so where that holds
  // error must explain more than one edge.
  const double price = kOrient.error_price + (equal_noise ? plain.edge_penalty : 0);
  Tolerance best;
  double lowest = tolerance_criterion(plain, best, graph, price, executor);
  // Much misfit smooths the criterion, so a coarse grid finds the error and finer ones follow it.
  double centre = kOrient.most_error / 2, step = kOrient.most_error / 4;
  for (const double misfit : {kOrient.most_misfit, kOrient.most_misfit / 2, 0.0}) {
    const int reach = misfit == kOrient.most_misfit ? 2 : 1;
    const double middle = centre;
    double lowest_here = INFINITY;
    for (int k = -reach; k <= reach; ++k) {
      const Tolerance tolerance{middle + k * step, misfit};
      if (tolerance.error < 0 || tolerance.error > kOrient.most_error) continue;
      const double criterion = tolerance_criterion(plain, tolerance, graph, price, executor);
      if (criterion < lowest_here) lowest_here = criterion, centre = tolerance.error;
      if (criterion < lowest) lowest = criterion, best = tolerance;
    }
    step /= 2;
  }
  best.misfit = std::max(best.misfit, kOrient.uneven_error * best.error);
  return best;
}

}  // namespace dagdc

#include "graph/tolerance.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "graph/search.hpp"
#include "stats/regression.hpp"

namespace dagdc {
namespace {

// The covariance that the graph implies, with its regressions fitted to the moments.
Matrix covariance_of_graph(const Matrix& moments, const Graph& graph) {
  Matrix covariance = moments;
  Regression regression;
  for (int b : graph.order) {
    const std::vector<int>& parents = graph.parents[b];
    double variance = regression.fit(moments, parents, b);
    const Vector weights = regression.weights();
    for (int c = 0; c < moments.cols(); ++c) {
      double sum = 0;
      for (std::size_t k = 0; k < parents.size(); ++k)
        sum += weights[k] * covariance(parents[k], c);
      covariance(b, c) = covariance(c, b) = sum;
    }
    for (std::size_t k = 0; k < parents.size(); ++k)
      variance += weights[k] * covariance(b, parents[k]);
    covariance(b, b) = variance;
  }
  return covariance;
}

// Judges tolerances by the best graph that each leaves of the significant edges.
class ToleranceJudge {
 public:
  ToleranceJudge(const GraphScore& plain, const Graph& graph)
      : plain_(plain), graph_(graph), within_(plain.constraints) {
    const int p = within_.p(), d = within_.d();
    within_.allowed = within_.required;
    for (int b = 0; b < d; ++b) {
      for (int a : graph.parents[b]) {
        within_.allowed(a, b) = true;
        if (a < d) within_.allowed(b, a) = plain.constraints.allowed(b, a);
      }
    }
    unexplained_ = solved(plain.moments, Matrix::Identity(p, p)).diagonal().cwiseInverse();
  }

  // Minus twice the log of the marginal likelihood, up to a constant.
  double criterion(const Tolerance& tolerance, Executor& executor) const {
    const Vector errors = tolerance.error * unexplained_;
    Matrix moments = plain_.moments;
    moments.diagonal() -= kTolerance.margin * errors;
    if (Eigen::LLT<Matrix>(moments).info() != Eigen::Success) return INFINITY;
    moments.diagonal() = plain_.moments.diagonal() - errors;

    // Misfit adds to the sampling variance of a partial correlation, as fewer rows would, and
    // taking error out magnifies both.
    const double rows = 1 / (1 / plain_.rows + tolerance.misfit * tolerance.misfit);
    GraphScore score(moments, within_, rows, false);
    score.rows *= (1 - tolerance.error) * (1 - tolerance.error);
    const Graph graph = best_graph(score, graph_, Effort::kFollow, executor);
    Matrix covariance = covariance_of_graph(moments, graph);
    covariance.diagonal() += errors;
    const int p = within_.p(), d = within_.d();
    const double divergence = solved(covariance, plain_.moments).trace() - p +
                              log_det_given_lags(covariance, p).value - log_det_,
                 pairs = d * (d - 1) / 2 + (p - d) * d;
    return rows * divergence + graph.edges() * score.edge_penalty - pairs * std::log(rows);
  }

 private:
  static Matrix solved(const Matrix& left, const Matrix& right) {
    return Eigen::LLT<Matrix>(left).solve(right);
  }

  const GraphScore& plain_;
  const Graph& graph_;
  Constraints within_;
  Vector unexplained_;  // what the other columns leave of each variance
  double log_det_ = log_det_given_lags(plain_.moments, plain_.constraints.p()).value;
};

}  // namespace

Tolerance fit_tolerance(const GraphScore& plain, const Graph& graph, Executor& executor) {
  const ToleranceJudge judge(plain, graph);
  Tolerance best;
  double lowest = judge.criterion(best, executor);
  // Much misfit smooths the criterion, so a coarse grid finds the error and finer ones follow it.
  // They ignore its price, which would hold them at zero while the misfit hides what it explains.
  double centre = kTolerance.most_error / 2;
  for (const auto& [misfit, step, reach] : kTolerance.grids) {
    std::vector<Tolerance> tried;
    for (int k = -reach; k <= reach; ++k) {
      const double error = centre + k * step * kTolerance.most_error;
      if (0 <= error && error <= kTolerance.most_error) tried.push_back({error, misfit});
    }
    std::vector<double> criteria(tried.size());
    const int count = static_cast<int>(tried.size());
    executor.for_each(count, 30 * count * std::pow(plain.constraints.p(), 3),
                      [&](int k) { criteria[k] = judge.criterion(tried[k], executor); });
    centre = tried[std::min_element(criteria.begin(), criteria.end()) - criteria.begin()].error;
    for (int k = 0; k < count; ++k) {
      const double priced = criteria[k] + (tried[k].error > 0) * kTolerance.error_price +
                            (misfit > 0) * kTolerance.misfit_price;
      if (priced < lowest) lowest = priced, best = tried[k];
    }
  }
  best.misfit = std::max(best.misfit, kTolerance.uneven_error * best.error);
  return best;
}

}  // namespace dagdc

#include "direction/tolerance.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "direction/settings.hpp"
#include "graph/search.hpp"
#include "stats/regression.hpp"

namespace dagdc {
namespace {

Matrix inverse_of(const Matrix& moments) {
  return moments.llt().solve(Matrix::Identity(moments.rows(), moments.cols()));
}

// Each column's variance of error.
Vector error_variances(const Matrix& moments, const Vector& shares) {
  return shares.cwiseQuotient(inverse_of(moments).diagonal());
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

struct Account {
  Tolerance tolerance;
  Graph graph;
  double price;      // of the tolerance's parameters
  double criterion;  // minus twice the log of the marginal likelihood and prior, up to a constant
};

class Accountant {
 public:
  Accountant(const GraphScore& plain, const Graph& graph, Executor& executor)
      : plain_(plain), graph_(graph), executor_(executor) {}

  Account assess(const Tolerance& tolerance, double price) const {
    const Vector errors = error_variances(plain_.moments, tolerance.errors);
    Matrix margin = plain_.moments;
    margin.diagonal() -= 1.05 * errors;
    if (margin.llt().info() != Eigen::Success) return {tolerance, graph_, price, INFINITY};

    const GraphScore score = tolerant_score(plain_, tolerance);
    const Graph graph = best_within(score, graph_, executor_);
    Matrix covariance = implied_covariance(score.moments, graph);
    covariance.diagonal() += errors;
    const int p = plain_.constraints.p(), d = plain_.constraints.d();
    const double rows = rows_with_misfit(plain_.rows, tolerance.misfit),
                 pairs = d * (d - 1) / 2 + (p - d) * d;
    return {tolerance, graph, price,
            rows * divergence(plain_.moments, covariance) + graph.edges() * score.edge_penalty -
                pairs * std::log(rows) + price};
  }

  // Gives variables errors of their own, for as long as that explains edges away.
  Account with_own_errors(Account account) const {
    for (double before = INFINITY; account.criterion < before;) {
      before = account.criterion;
      const double price = account.price + kOrient.error_price;
      for (const Tolerance& proposal : proposals(account)) {
        Account next = assess(proposal, price);
        if (next.criterion < account.criterion) account = std::move(next);
      }
    }
    return account;
  }

 private:
  // For each edge a -> b and each neighbour c of both ends, the error in c that would explain it.
  std::vector<Tolerance> proposals(const Account& account) const {
    const auto& parents = account.graph.parents;
    const int d = plain_.constraints.d();
    const auto has = [&](int b, int a) {
      return std::count(parents[b].begin(), parents[b].end(), a);
    };
    const auto joined = [&](int a, int b) { return has(a, b) || has(b, a); };
    const Matrix moments = tolerant_score(plain_, account.tolerance).moments;
    const Vector whole = error_variances(plain_.moments, Vector::Ones(moments.rows()));
    std::vector<Tolerance> found;
    for (int b = 0; b < d; ++b) {
      for (int a : parents[b]) {
        for (int c = 0; c < d && a < d; ++c) {
          if (!joined(a, c) || !joined(b, c)) continue;
          std::vector<int> columns{a, b, c};
          for (int other : parents[b]) {
            if (other != a && other != c) columns.push_back(other);
          }
          const Matrix q = inverse_of(moments(columns, columns));
          Tolerance proposal = account.tolerance;
          const double share = proposal.errors[c] +=
              q(0, 1) / (q(0, 1) * q(2, 2) - q(0, 2) * q(1, 2)) / whole[c];
          if (0 <= share && share <= kOrient.most_error) found.push_back(std::move(proposal));
        }
      }
    }
    return found;
  }

  const GraphScore& plain_;
  const Graph& graph_;
  Executor& executor_;
};

}  // namespace

GraphScore tolerant_score(const GraphScore& plain, const Tolerance& tolerance) {
  Matrix moments = plain.moments;
  moments.diagonal() -= error_variances(moments, tolerance.errors);
  GraphScore score(std::move(moments), plain.constraints,
                   rows_with_misfit(plain.rows, tolerance.misfit), 0);
  score.rows *=
      std::pow(1 - tolerance.errors.mean(), 2);  // taking error out magnifies sampling noise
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
  const Accountant accountant(plain, graph, executor);
  const Vector ones = Vector::Ones(plain.constraints.p());
  const Account clean = accountant.assess({0 * ones, 0}, 0);
  Account best = clean;

  // One weak edge in a triangle could be error. Error would spoil equal noise, so where that holds
  // error must explain more than one edge.
  const double error_price = kOrient.error_price + (equal_noise ? plain.edge_penalty : 0);
  // Much misfit smooths the criterion, so a coarse grid finds the error and finer ones follow it.
  // They ignore its price, which would hold them at zero while the misfit hides what error
  // explains.
  double centre = kOrient.most_error / 2, step = kOrient.most_error / 4;
  for (const double misfit : {kOrient.most_misfit, kOrient.most_misfit / 2, 0.0}) {
    const int reach = misfit == kOrient.most_misfit ? 2 : 1;
    const double middle = centre;
    double lowest = INFINITY;
    for (int k = -reach; k <= reach; ++k) {
      const double error = middle + k * step;
      if (error < 0 || error > kOrient.most_error) continue;
      const Account account =
          accountant.assess({error * ones, misfit}, (error > 0 ? error_price : 0) +
                                                        (misfit > 0 ? kOrient.misfit_price : 0));
      const double unpriced = account.criterion - account.price;
      if (unpriced < lowest) lowest = unpriced, centre = error;
      if (account.criterion < best.criterion) best = account;
    }
    step /= 2;
  }

  // Errors of their own can explain any one such edge, so the first costs more than the edge does.
  if (plain.constraints.d() <= kOrient.most_exact) {
    const double entry = plain.edge_penalty - kOrient.error_price / 2;
    const Account shared = best;
    for (Account start : {clean, shared}) {
      if (start.tolerance.errors.isZero()) start.price += entry, start.criterion += entry;
      const Account own = accountant.with_own_errors(start);
      if (own.criterion < best.criterion) best = own;
      if (shared.price == 0) break;
    }
  }
  Tolerance& found = best.tolerance;
  found.misfit = std::max(found.misfit, kOrient.uneven_error * found.errors.mean());
  return found;
}

}  // namespace dagdc

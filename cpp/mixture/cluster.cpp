#include "mixture/cluster.hpp"

#include <algorithm>
#include <utility>

namespace dagdc {
namespace {

constexpr double kNegligible = 1e-4;  // a smaller membership is not worth pooling
constexpr double kRidge = 1e-9;
constexpr int kMostOrientingSubjects = 200;

struct Pool {
  Matrix moments;
  double graph_rows, weight_rows;
  Vector observers;  // per column, the members that show it
};

// Averages the members' moments, each divided by its noise level and weighted by its precision.
Pool pool_moments(const Subjects& subjects, const Vector& membership, const Vector& trust,
                  const Dispersion& dispersion, const Cluster& previous) {
  const int p = subjects.p();
  Pool pool{Matrix::Zero(p, p), 0, 0, Vector::Zero(p)};
  const double floor = kNegligible * membership.maxCoeff();
  double variance = 0, rows = 0, members = 0;
  Matrix buffer;
  for (int i = 0; i < subjects.n(); ++i) {
    if (membership[i] < floor) continue;
    const double present = dispersion.present(subjects.rows(i));
    const double weight = membership[i] * trust[i] * subjects.rows(i) / present;
    pool.moments +=
        weight / previous.deviances[i].level * subjects.moments(i, previous.model, false, buffer);
    pool.weight_rows += weight;
    variance += weight * dispersion.rows / present;
    rows += membership[i] * subjects.rows(i);
    members += membership[i];
    for (int a : subjects.absent_columns(i)) pool.observers[a] -= membership[i];
  }
  pool.observers.array() += members;
  pool.graph_rows = pool.weight_rows * pool.weight_rows / variance;

  // With too few rows some regression would fit perfectly, so the correlations are shrunk.
  const Vector variances = pool.moments.diagonal() / pool.weight_rows;
  pool.moments *= (1 - std::max(kRidge, 0.5 - rows / (4 * p))) / pool.weight_rows;
  pool.moments.diagonal() = variances;
  return pool;
}

// No edge may rest on a column that was filled in for every member.
Constraints without_unseen(Constraints constraints, const Vector& observers) {
  for (int a = 0; a < constraints.p(); ++a) {
    if (observers[a] >= 0.5) continue;
    constraints.allowed.row(a) = constraints.required.row(a);
    if (a < constraints.d()) constraints.allowed.col(a) = constraints.required.col(a);
  }
  return constraints;
}

double fit_node(const Matrix& moments, const std::vector<int>& parents, int b, Matrix& weights) {
  Regression regression;
  const double residual = regression.fit(moments, parents, b);
  weights.col(b).setZero();
  weights.col(b)(parents) = regression.weights();
  return residual;
}

// Restores causes before effects, changing the order as little as it can.
void sort_topologically(Graph& graph) {
  const std::vector<int> old = std::exchange(graph.order, {});
  std::vector<char> placed(old.size());
  const std::function<void(int)> place = [&](int b) {
    if (b >= static_cast<int>(old.size()) || std::exchange(placed[b], true)) return;
    for (int a : graph.parents[b]) place(a);
    graph.order.push_back(b);
  };
  for (int b : old) place(b);
}

// Pooled moments cannot tell Markov-equivalent graphs apart. But if members differ in their noise,
// only the true one has the same weights for all, and any other would split the cluster. So each
// edge that can be reversed within the class takes the direction that suits the members better.
void suit_members(Graph& graph, const GraphScore& score, const Subjects& subjects,
                  const Vector& membership, const Model& filler) {
  std::vector<int> members;
  for (int i = 0; i < subjects.n() && members.size() < kMostOrientingSubjects; ++i) {
    if (membership[i] > 0.5 && subjects.absent_columns(i).empty()) members.push_back(i);
  }
  Matrix weights = Matrix::Zero(subjects.p(), subjects.d()), buffer;
  const auto loss = [&](const std::vector<int>& parents, int b) {
    fit_node(score.moments, parents, b, weights);
    double total = 0;
    for (int i : members)
      total +=
          subjects.rows(i) * std::log(residual_variance(subjects.moments(i, filler, false, buffer),
                                                        parents, b, weights));
    return total;
  };

  const int d = subjects.d();
  for (int b = 0, unchanged = 0, turn = 0; unchanged < d && turn < d * d; b = (b + 1) % d, ++turn) {
    ++unchanged;
    for (const int a : graph.parents[b]) {
      if (a >= d || graph.parents[a].size() + 1 != graph.parents[b].size() ||
          !score.constraints.allowed(b, a))
        continue;
      std::vector<int> shared = graph.parents[b];
      shared.erase(std::find(shared.begin(), shared.end(), a));
      if (shared != graph.parents[a]) continue;
      std::vector<int> reversed = shared;
      reversed.insert(std::lower_bound(reversed.begin(), reversed.end(), b), b);
      if (loss(reversed, a) + loss(shared, b) <
          loss(shared, a) + loss(graph.parents[b], b) - 1e-3) {
        graph.parents[a] = reversed;
        graph.parents[b] = shared;
        unchanged = 0;
      }
      break;  // a variable has at most one such edge coming in
    }
  }
  sort_topologically(graph);
}

}  // namespace

Model fit_model(const Matrix& moments, Graph graph) {
  const int p = static_cast<int>(moments.rows()), d = static_cast<int>(graph.order.size());
  Model model{std::move(graph), Matrix::Zero(p, d), Vector(d), Matrix::Zero(p, p)};
  Matrix& covariance = model.covariance;
  covariance.bottomRightCorner(p - d, p - d) = moments.bottomRightCorner(p - d, p - d);
  for (int b : model.graph.order) {
    model.noise[b] = fit_node(moments, model.graph.parents[b], b, model.weights);
    Eigen::RowVectorXd row = Eigen::RowVectorXd::Zero(p);
    for (int a : model.graph.parents[b]) row += model.weights(a, b) * covariance.row(a);
    row[b] = row.dot(model.weights.col(b)) + model.noise[b];
    covariance.row(b) = row;
    covariance.col(b) = row;
  }
  return model;
}

Cluster fit_cluster(const Context& context, const Vector& membership, const Vector& trust,
                    const Dispersion& dispersion, const Cluster& previous, Effort effort) {
  Pool pool = pool_moments(context.subjects, membership, trust, dispersion, previous);
  const double equal_noise =
      context.equal_noise ? std::min(1.0, dispersion.rows / dispersion.noise) : 0;
  GraphScore score(std::move(pool.moments), without_unseen(context.constraints, pool.observers),
                   pool.graph_rows, equal_noise);
  Graph graph = best_graph(score, previous.model.graph, effort, context.executor);
  if (!context.equal_noise)
    suit_members(graph, score, context.subjects, membership, previous.model);
  Model model = fit_model(score.moments, std::move(graph));
  return {std::move(model), {}, std::move(score), membership, dispersion, pool.weight_rows};
}

Matrix standard_errors(const Cluster& cluster) {
  Matrix errors = Matrix::Zero(cluster.model.weights.rows(), cluster.model.weights.cols());
  Regression regression;
  for (int b = 0; b < errors.cols(); ++b) {
    const std::vector<int>& parents = cluster.model.graph.parents[b];
    const double residual = regression.fit(cluster.score->moments, parents, b);
    errors.col(b)(parents) =
        (residual / cluster.weight_rows * regression.inverse_diagonal()).cwiseSqrt();
  }
  return errors;
}

Matrix member_weights(const Subjects& subjects, int i, const Model& model,
                      const Dispersion& dispersion) {
  Matrix weights = model.weights, buffer;
  const double own = 1 - dispersion.rows / dispersion.present(subjects.rows(i));
  if (own == 0) return weights;
  const MatrixView moments = subjects.moments(i, model, true, buffer);
  Regression regression;
  for (int b = 0; b < subjects.d(); ++b) {
    const std::vector<int>& parents = model.graph.parents[b];
    regression.fit(moments, parents, b);
    weights.col(b)(parents) += own * (regression.weights() - model.weights.col(b)(parents));
  }
  return weights;
}

}  // namespace dagdc

#include "mixture/cluster.hpp"

#include <algorithm>
#include <utility>

#include "mixture/measurement_error.hpp"
#include "mixture/own_noise.hpp"

namespace dagdc {
namespace {

constexpr double kRidge = 1e-9;

struct Pool {
  Matrix moments;
  double rows = 0, graph_rows = 0, weight_rows = 0;
  Vector observers;  // per column, the members that show it
  Vector error;
  double efficiency = 1;  // what the error leaves of a row
};

// Averages the members' moments, each divided by its noise level and weighted by its precision.
Pool pool_moments(const Subjects& subjects, const Vector& membership, const Vector& trust,
                  const Dispersion& dispersion, const Cluster& previous) {
  const int p = subjects.p();
  Pool pool;
  pool.moments.setZero(p, p);
  pool.observers.setZero(p);
  const double floor = kTuning.cluster.pooled_membership * membership.maxCoeff();
  double variance = 0, members = 0;
  Matrix buffer;
  std::optional<ReliablePool> reliable;
  if (subjects.has_error()) reliable.emplace(p);
  for (int i = 0; i < subjects.n(); ++i) {
    if (membership[i] < floor) continue;
    const double present = dispersion.present(subjects.rows(i));
    const double weight = membership[i] * trust[i] * subjects.rows(i) / present;
    const double level = previous.deviances[i].level;
    const bool is_whole = subjects.absent_columns(i).empty();
    if (!is_whole) subjects.fill_absent(i, previous.model, buffer = subjects.own_moments(i));
    const MatrixView moments = is_whole ? subjects.own_moments(i) : MatrixView(buffer.data(), p, p);
    if (reliable) {
      reliable->add(weight, moments, level, subjects.error(i),
                    previous.model.covariance.diagonal());
    } else {
      pool.moments += weight / level * moments;
    }
    pool.weight_rows += weight;
    variance += weight * dispersion.rows / present;
    pool.rows += membership[i] * subjects.rows(i);
    members += membership[i];
    for (int a : subjects.absent_columns(i)) pool.observers[a] -= membership[i];
  }
  pool.observers.array() += members;
  pool.graph_rows = pool.weight_rows * pool.weight_rows / variance;
  if (reliable) {
    pool.moments = pool.weight_rows * reliable->moments(std::max(pool.rows, 2.0));
    pool.error = reliable->error();
    pool.efficiency = reliable->efficiency();
  }

  // With too few rows some regression would fit perfectly, so the correlations are shrunk.
  const Vector variances = pool.moments.diagonal() / pool.weight_rows;
  pool.moments *=
      (1 - std::max(kRidge, 0.5 - pool.rows / (2 * kTuning.cluster.rows_per_column * p))) /
      pool.weight_rows;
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

Matrix pooled_weights(const Matrix& moments, const Graph& graph) {
  Matrix weights = Matrix::Zero(moments.rows(), graph.parents.size());
  Regression regression;
  for (int b = 0; b < weights.cols(); ++b) {
    regression.fit(moments, graph.parents[b], b);
    weights.col(b)(graph.parents[b]) = regression.weights();
  }
  return weights;
}

// The score gives all columns the same precision. Edges between coarse ones must also be worth
// their price by their own standard errors.
void drop_imprecise_edges(const GraphScore& score, const Pool& pool, Graph& graph) {
  Regression regression;
  for (int b = 0; b < score.constraints.d(); ++b) {
    for (std::vector<int>& parents = graph.parents[b]; !parents.empty();) {
      regression.fit(score.moments, parents, b);
      const Vector evidence = score.rows / pool.efficiency *
                              regression.weights().cwiseAbs2().cwiseQuotient(
                                  weight_variances(score.moments, pool.error, parents, b));
      int weakest = -1;
      double least = score.edge_penalty;
      for (int k = 0; k < evidence.size(); ++k) {
        if (evidence[k] < least && !score.constraints.required(parents[k], b))
          least = evidence[weakest = k];
      }
      if (weakest < 0) break;
      parents.erase(parents.begin() + weakest);
    }
  }
}

}  // namespace

Cluster fit_cluster(const Context& context, const Vector& membership, const Vector& trust,
                    const Dispersion& dispersion, const Cluster& previous, Effort effort) {
  Pool pool = pool_moments(context.subjects, membership, trust, dispersion, previous);
  const double equal_noise =
      context.equal_noise ? std::min(1.0, dispersion.rows / dispersion.noise) : 0;
  GraphScore score(std::move(pool.moments), without_unseen(context.constraints, pool.observers),
                   pool.graph_rows * pool.efficiency, equal_noise);
  Graph graph = best_graph(score, previous.model.graph, effort, context.executor);
  if (context.subjects.has_error()) drop_imprecise_edges(score, pool, graph);
  Matrix weights;
  // Members with fewer rows than columns get so many imagined ones that they would only confirm
  // the previous graph.
  const bool too_few_rows =
      pool.rows <
      std::max(kTuning.cluster.rows_per_column, membership.sum()) * context.subjects.p();
  if (context.equal_noise || too_few_rows) {
    weights = pooled_weights(score.moments, graph);
  } else {
    // Moments with error lean towards the model that they are carried to, so it must be up to date.
    const Model filler =
        context.subjects.has_error()
            ? Model::from_moments(score.moments, graph, pooled_weights(score.moments, graph))
            : previous.model;
    OwnNoiseFit fit(context.subjects, membership, trust, dispersion, filler, score,
                    context.executor);
    graph = fit.better_of(fit.orient(std::move(graph)), previous.model.graph);
    if (effort == Effort::kThorough) graph = fit.reverse_edges(std::move(graph));
    weights = fit.weights(graph);
  }
  Model model = Model::from_moments(score.moments, std::move(graph), std::move(weights));
  return {std::move(model), {},        std::move(score),     membership,
          dispersion,       pool.rows, std::move(pool.error)};
}

Matrix standard_errors(const Subjects& subjects, const Cluster& cluster, const Vector& members,
                       const Dispersion& dispersion) {
  double rows = 0;  // the independent rows that would give weights as precise
  for (int i = 0; i < subjects.n(); ++i)
    rows += members[i] * subjects.rows(i) / dispersion.present(subjects.rows(i));
  Matrix errors = Matrix::Zero(cluster.model.weights.rows(), cluster.model.weights.cols());
  for (int b = 0; b < errors.cols(); ++b) {
    const std::vector<int>& parents = cluster.model.graph.parents[b];
    errors.col(b)(parents) =
        (weight_variances(cluster.score->moments, cluster.error, parents, b) / rows).cwiseSqrt();
  }
  return errors;
}

Matrix member_weights(const Matrix& moments, double rows, const Model& model,
                      const Dispersion& dispersion) {
  Matrix weights = model.weights;
  const double own = 1 - dispersion.rows / dispersion.present(rows);
  if (own == 0) return weights;
  Regression regression;
  for (int b = 0; b < weights.cols(); ++b) {
    const std::vector<int>& parents = model.graph.parents[b];
    regression.fit(moments, parents, b);
    weights.col(b)(parents) += own * (regression.weights() - model.weights.col(b)(parents));
  }
  return weights;
}

}  // namespace dagdc

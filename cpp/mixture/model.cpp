#include "mixture/model.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "runtime/per_thread.hpp"
#include "stats/regression.hpp"

namespace dagdc {

namespace {

Model with_parent_weights(Model model) {
  for (int b = 0; b < model.weights.cols(); ++b)
    model.parent_weights.push_back(model.weights.col(b)(model.graph.parents[b]));
  return model;
}

}  // namespace

Model Model::from_variances(const Vector& variances, int d) {
  return with_parent_weights({{std::vector<std::vector<int>>(d), {}},
                              Matrix::Zero(variances.size(), d),
                              variances.head(d),
                              variances.asDiagonal()});
}

Model Model::from_moments(const Matrix& moments, Graph graph, Matrix weights) {
  const int p = static_cast<int>(weights.rows()), d = static_cast<int>(weights.cols());
  Model model =
      with_parent_weights({std::move(graph), std::move(weights), Vector(d), Matrix::Zero(p, p)});
  for (int b = 0; b < d; ++b)
    model.covariance(b, b) = model.noise[b] =
        residual_variance(moments, model.graph.parents[b], b, model.weights);
  model.covariance.bottomRightCorner(p - d, p - d) = moments.bottomRightCorner(p - d, p - d);
  Triangle sources(p);
  sources.set_lane(0, model.covariance);
  model.propagate(sources);
  sources.get_lane(0, model.covariance);
  return model;
}

Model Model::from_weights(Matrix weights, Vector noise, Matrix covariance) {
  Graph graph{std::vector<std::vector<int>>(weights.cols()), std::vector<int>(weights.cols())};
  for (int a = 0; a < weights.rows(); ++a) {
    for (int b = 0; b < weights.cols(); ++b) {
      if (weights(a, b) != 0) graph.parents[b].push_back(a);
    }
  }
  std::iota(graph.order.begin(), graph.order.end(), 0);
  graph.restore_order();
  return with_parent_weights(
      {std::move(graph), std::move(weights), std::move(noise), std::move(covariance)});
}

void Model::propagate(Triangle& sources) const {
  const int p = sources.size();
  struct Row : LaneVector {};
  LaneVector& buffer = per_thread<Row>();
  buffer.resize(p);
  Lanes* const row = buffer.data();
  Lanes* const top = sources[0];
  // Visits the entries of a symmetric row: down its column to the diagonal, and then along.
  const auto for_each_entry = [=](int a, auto visit) {
    Lanes* entries = top;
    for (int c = 0; c < a; entries += p - ++c) visit(c, entries[a]);
    for (int c = a; c < p; ++c) visit(c, entries[c]);
  };
  for (int b : graph.order) {
    // x_b = noise_b + sum of w x_a. Its covariances with later variables are provisional.
    const std::vector<int>& parents = graph.parents[b];
    std::fill_n(row, p, Lanes{});
    for (int a : parents)
      for_each_entry(a,
                     [=, weight = weights(a, b)](int c, Lanes entry) { row[c] += weight * entry; });
    row[b] = sources[b][b];
    for (int a : parents) row[b] += weights(a, b) * row[a];
    for_each_entry(b, [=](int c, Lanes& entry) { entry = row[c]; });
  }
}

}  // namespace dagdc

#include "mixture/model.hpp"

#include <numeric>
#include <utility>

#include "common/regression.hpp"

namespace dagdc {

Model Model::from_moments(const Matrix& moments, Graph graph, Matrix weights) {
  const int p = static_cast<int>(weights.rows()), d = static_cast<int>(weights.cols());
  Model model{std::move(graph), std::move(weights), Vector(d), Matrix::Zero(p, p)};
  for (int b = 0; b < d; ++b)
    model.covariance(b, b) = model.noise[b] =
        residual_variance(moments, model.graph.parents[b], b, model.weights);
  model.covariance.bottomRightCorner(p - d, p - d) = moments.bottomRightCorner(p - d, p - d);
  model.propagate(model.covariance);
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
  return {std::move(graph), std::move(weights), std::move(noise), std::move(covariance)};
}

void Model::propagate(Matrix& sources) const {
  const Eigen::Index p = sources.rows();
  for (int b : graph.order) {
    // Rows first, then columns: x_b = noise_b + sum of w x_a, on both sides of the product.
    for (int a : graph.parents[b]) sources.row(b) += weights(a, b) * sources.row(a);
    for (int a : graph.parents[b]) sources(b, b) += weights(a, b) * sources(b, a);
    for (Eigen::Index c = 0; c < p; ++c) sources(c, b) = sources(b, c);
  }
}

}  // namespace dagdc

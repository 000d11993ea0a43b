#include "direction/stability.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <random>
#include <utility>
#include <vector>

#include "direction/settings.hpp"
#include "graph/constants.hpp"
#include "graph/search.hpp"

namespace dagdc {
namespace {

// The standard library's distributions differ between platforms, so none is used.
double uniform_deviate(std::mt19937& random) { return (random() + 0.5) / 4294967296.0; }

double normal_deviate(std::mt19937& random) {
  const double radius = std::sqrt(-2 * std::log(uniform_deviate(random)));
  return radius * std::cos(2 * EIGEN_PI * uniform_deviate(random));
}

// Like the moments of so many new rows, but positive definite however few they are.
Matrix perturbed(const Matrix& root, double rows, std::mt19937& random) {
  Matrix factor = Matrix::Identity(root.rows(), root.rows());
  for (Eigen::Index a = 0; a < root.rows(); ++a) {
    for (Eigen::Index b = 0; b < a; ++b) factor(a, b) = normal_deviate(random) / std::sqrt(rows);
  }
  factor = root * factor;
  return factor * factor.transpose();
}

// A random order that keeps the required edges.
Graph random_start(const Mask& required, std::mt19937& random) {
  const int d = static_cast<int>(required.cols());
  Graph start{std::vector<std::vector<int>>(d), std::vector<int>(d)};
  for (int b = 0; b < d; ++b) {
    start.order[b] = b;
    std::swap(start.order[b], start.order[random() % (b + 1)]);
    for (int a = 0; a < required.rows(); ++a) {
      if (required(a, b)) start.parents[b].push_back(a);
    }
  }
  start.restore_order();
  return start;
}

}  // namespace

bool is_too_dense(std::size_t edges, int d) {
  return static_cast<int>(edges) >
         std::max(kOrient.dense_edges, kOrient.dense_edges_per_variable * d);
}

Matrix stability_of_directions(const GraphScore& plain, const Tolerance& tolerance,
                               const Constraints& constraints, const Graph& graph,
                               Executor& executor) {
  const int d = constraints.d(),
            count = std::clamp(kOrient.perturbed_variables / d, kOrient.fewest_perturbations,
                               kOrient.most_perturbations);
  GraphScore centre = tolerant_score(plain, tolerance);
  centre.constraints = constraints;
  const Matrix root = centre.moments.llt().matrixL();
  const bool is_exact = d <= kSearch.always_exact && constraints.p() == d;

  std::vector<Mask> arrows(count);
  executor.for_each(count, count * 300.0 * std::pow(constraints.p(), 3), [&](int k) {
    std::mt19937 random(k);
    GraphScore score = centre;
    score.moments = perturbed(root, centre.rows, random);
    Graph best = best_graph(score, graph, Effort::kFollow, executor);
    if (!is_exact) {
      Graph fresh =
          best_graph(score, random_start(constraints.required, random), Effort::kFollow, executor);
      if (fresh.score < best.score - score.tie()) best = std::move(fresh);
    }
    arrows[k] = compelled_edges(best, constraints);
  });

  Matrix lead = Matrix::Zero(d, d);
  for (const Mask& found : arrows)
    lead += found.cast<double>().matrix() - found.transpose().cast<double>().matrix();
  return ((count + 1 + lead.array()) / (count + 1 - lead.array())).log();
}

}  // namespace dagdc

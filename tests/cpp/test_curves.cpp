// Curvature, and the search for a graph of curves.
#include "curves/curvature.hpp"
#include "curves/orders.hpp"
#include "graph/reachability.hpp"
#include "testing.hpp"

namespace dagdc::testing {
namespace {

TEST_CASE("curves: a parabola bends, and a line or a constant does not") {
  const int m = 401;
  Matrix causes(m, 2), targets(m, 2), bends(m, 1);
  for (int t = 0; t < m; ++t) {
    const double x = (t - 200) / 200.0;
    causes(t, 0) = targets(t, 0) = x;
    causes(t, 1) = t % 7 ? 5 : NAN;
    targets(t, 1) = bends(t, 0) = x * x;
  }
  std::vector<double> sums(4), squares(4);
  curves::curvature(view_of(causes), view_of(targets), bends, 3, sums.data(), squares.data());
  CHECK_NEAR(sums[0] / m, 0, 1e-9);
  CHECK_NEAR(sums[1] / m, 1, 1e-6);
  CHECK(bool(sums[2] == 0 && sums[3] == 0));
}

// Each variable is a parabola of the one before it, with noise.
TEST_CASE("curves: the exact and the local search both find a chain of parabolas") {
  const int d = 3, m = 1500, terms = 2;
  std::mt19937 random(1);
  Matrix values(d * terms, m);
  const auto standardise = [&](int row) {
    values.row(row).array() -= values.row(row).mean();
    values.row(row) *= std::sqrt(m / values.row(row).squaredNorm());
  };
  for (int b = 0; b < d; ++b) {
    const int line = b * terms, bend = line + 1;
    values.row(line) = random_matrix(1, m, random);
    if (b > 0) values.row(line) += values.row(line - 1);
    standardise(line);
    values.row(bend) = values.row(line).cwiseAbs2();
    values.row(bend) -= values.row(bend).dot(values.row(line)) / m * values.row(line);
    standardise(bend);
  }
  const curves::Expansion data{
      values.lazyProduct(values.transpose()) / m, terms, m, Vector::Zero(d), view_of(values), {}};
  Executor executor(2);
  for (int most_exact : {d, 0}) {
    CAPTURE(most_exact);
    const curves::CurvedGraph graph =
        curves::best_curved_graph(data, unconstrained(d, d), {2, 1, 0}, most_exact, executor);
    CHECK(is_acyclic(graph.sizes.array() > 0));
    for (int b = 1; b < d; ++b) {
      CHECK(graph.sizes(b - 1, b) == 2);
      CHECK(graph.margins(b - 1, b) > 0);
    }
  }
}

}  // namespace
}  // namespace dagdc::testing

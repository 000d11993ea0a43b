// Each subject's own regressions and edges, against the textbook's formulas.
#include "graph/reachability.hpp"
#include "subjects/own_edges.hpp"
#include "subjects/path_model.hpp"
#include "testing.hpp"

namespace dagdc::testing {
namespace {

Mask chain_of(int d) {
  Mask edges = Mask::Constant(d, d, false);
  for (int b = 1; b < d; ++b) edges(b - 1, b) = true;
  return edges;
}

TEST_CASE("subjects: a slope is least squares without a prior, and the mean under a certain one") {
  std::mt19937 random(1);
  const ChainCohort cohort(1, 3, 50, random);
  const MatrixView s = cohort.grams[0];
  const Individual subject{s, 50, 1, nullptr};
  const Matrix mean = Matrix::Constant(3, 3, 0.25), zero = Matrix::Zero(3, 3);
  const Matrix flat = Matrix::Constant(3, 3, INFINITY);

  Slopes slopes;
  slopes.fit(subject, chain_of(3), 1, {view_of(mean), view_of(flat), view_of(zero)});
  const double slope = s(0, 1) / s(0, 0), noise = s(1, 1) - slope * s(0, 1);
  CHECK_NEAR(slopes.weights.at(0), slope, 1e-12);
  CHECK_NEAR(slopes.errors.at(0), std::sqrt(noise / s(0, 0) / 49), 1e-12);
  slopes.fit(subject, chain_of(3), 1, {view_of(mean), view_of(zero), view_of(zero)});
  CHECK(slopes.weights.at(0) == 0.25);
}

TEST_CASE("subjects: a partial correlation follows the recursion") {
  std::mt19937 random(2);
  const ChainCohort cohort(1, 3, 50, random);
  const MatrixView s = cohort.grams[0];
  const auto r = [&](int a, int b) { return s(a, b) / std::sqrt(s(a, a) * s(b, b)); };
  PartialCorrelations partial;
  const Vector& found = partial.of({s, 50, 1, nullptr}, {1}, 2);
  const double spread = std::sqrt((1 - r(0, 1) * r(0, 1)) * (1 - r(1, 2) * r(1, 2)));
  CHECK_NEAR(found[0], (r(0, 2) - r(0, 1) * r(1, 2)) / spread, 1e-12);
  CHECK(bool(std::isnan(found[1]) && std::isnan(found[2])));
}

TEST_CASE("subjects: the edge that the shared graph lacks is found, and shows in the misfit") {
  const int d = 5;
  Matrix s = Matrix::Identity(d, d);  // exactly those of a chain
  for (int k = 0; k < d * d; ++k) s(k / d, k % d) = std::pow(0.6, std::abs(k / d - k % d));
  const Individual subject{view_of(s), 500, 1, nullptr};
  Mask shared = chain_of(d);
  shared(3, 4) = false;
  const Matrix zero = Matrix::Zero(d, d);
  const std::vector<int> order{0, 1, 2, 3, 4};
  Executor executor;
  const std::vector<OwnEdge> own =
      search_own_edges(subject, shared, 20, {view_of(zero), view_of(zero), 0, order}, executor);
  REQUIRE(own.size() == 1);
  CHECK(bool(own[0].cause == 3 && own[0].effect == 4));

  PathModel model(std::vector<bool>(d, false));
  double explained[d];
  CHECK_NEAR(model.fit(s, shared, explained).of_graph, -std::log(1 - 0.36), 1e-12);
  const PathModel::Misfit whole = model.fit(s, chain_of(d), explained);
  CHECK_NEAR(whole.of_graph, 0, 1e-12);
  CHECK_NEAR(whole.srmr, 0, 1e-12);
  CHECK_NEAR(explained[4], 0.36, 1e-12);
}

TEST_CASE("subjects: lags, blur, few rows and constant columns leave own edges acyclic") {
  Executor executor;
  for (int seed = 0; seed < 40; ++seed) {
    CAPTURE(seed);
    std::mt19937 random(seed);
    const int d = 1 + seed % 7, p = d * (1 + seed % 2), rows = seed % 3 ? 80 : 4;
    Matrix s = ChainCohort(1, p, rows, random).grams[0];
    if (seed % 5 == 0) s.row(p - 1).setZero(), s.col(p - 1).setZero();
    const std::vector<double> blur(p, 1.2);
    const Individual subject{view_of(s), 1.0 * rows, 1.5, seed % 4 ? nullptr : blur.data()};
    Mask edges = Mask::Constant(p, d, false);
    if (d > 2) edges(2, 0) = true;

    CHECK(std::isfinite(EdgeScan().run(subject, edges, unconstrained(p, d).allowed).largest));
    const Matrix zero = Matrix::Zero(p, d);
    std::vector<int> order(p);
    std::iota(order.begin(), order.end(), 0);
    const Hurdles hurdles{view_of(zero), view_of(zero), 0.5, order};
    for (const OwnEdge& edge : search_own_edges(subject, edges, 4, hurdles, executor))
      edges(edge.cause, edge.effect) = true;
    CHECK(is_acyclic(edges));

    std::vector<bool> given(p, true);
    std::fill_n(given.begin(), d, false);
    std::vector<double> explained(d);
    CHECK(std::isfinite(PathModel(given).fit(s, edges, explained.data()).srmr));
  }
}

}  // namespace
}  // namespace dagdc::testing

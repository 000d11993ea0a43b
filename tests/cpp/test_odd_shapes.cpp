// Small, ragged and degenerate cohorts. Under `make sanitize` they also check every index.
#include "admm/dc_admm.hpp"
#include "direction/pairs.hpp"
#include "graph/search.hpp"
#include "graph/tolerance.hpp"
#include "testing.hpp"

namespace dagdc::testing {
namespace {

struct OddCohort {
  explicit OddCohort(std::mt19937& random)
      : n(1 + random() % 14), d(1 + random() % 10), p(d * (1 + random() % 2)) {
    for (int i = 0; i < n; ++i) {
      const int m = random() % 2 ? 2 + random() % 6 : 60;
      Matrix x = random_matrix(m, p, random);
      for (int b = 1; b < p; ++b) x.col(b) += (i % 2 ? -0.9 : 0.9) * x.col(b - 1);
      if (d > 1 && random() % 5 == 0) x.col(1 + random() % (p - 1)).setZero();
      if (p > 1 && random() % 5 == 0) x.col(p - 1) = x.col(0);
      for (int k = 0; k < p * p; ++k) values.push_back(x.col(k / p).dot(x.col(k % p)) / m);
    }
  }

  Grams grams() const { return {values.data(), n, p}; }

  const int n, d, p;
  std::vector<double> values;
};

TEST_CASE("odd shapes give finite, acyclic fits") {
  for (int seed = 0; seed < 60; ++seed) {
    CAPTURE(seed);
    std::mt19937 random(seed);
    const OddCohort cohort(random);
    Constraints constraints = unconstrained(cohort.p, cohort.d);
    if (cohort.d > 2 && seed % 4 == 0) {
      constraints.required(0, 1) = true;
      constraints.allowed(1, 0) = false;
      constraints.allowed.col(2) = false;
    }
    Executor executor(1 + seed % 3);

    const Matrix definite = cohort.grams()[0] + 1e-6 * Matrix::Identity(cohort.p, cohort.p);
    const GraphScore score(definite, constraints, 60, seed % 2);
    const Graph graph = best_graph(score, {}, Effort::kThorough, executor);
    CHECK(std::isfinite(graph.score));
    Graph reordered = graph;
    reordered.restore_order();
    CHECK(reordered.order == graph.order);
    CHECK(std::isfinite(fit_tolerance(score, graph, executor).error));
    if (cohort.p > 2) CHECK(pair_moments(cohort.grams(), {{0, 1, {2}}}, executor).allFinite());

    AdmmSettings settings;
    settings.max_dc = 2;
    CHECK(dc_admm(cohort.grams(), constraints, settings, executor).weights.allFinite());
  }
}

}  // namespace
}  // namespace dagdc::testing

#include <algorithm>
#include <numeric>

#include "graph/exact_search.hpp"
#include "graph/search.hpp"
#include "testing.hpp"

namespace dagdc::testing {
namespace {

// By Gaussian elimination, and infinite if the parents break the constraints.
double family_score(const GraphScore& score, int b, unsigned parents) {
  Matrix m = score.moments;
  double price = 0;
  for (int a = 0; a < m.rows(); ++a) {
    const bool is_parent = parents >> a & 1;
    if (is_parent ? !score.constraints.allowed(a, b) : score.constraints.required(a, b))
      return INFINITY;
    if (!is_parent) continue;
    price += score.prices(a, b);
    const Matrix before = m;
    for (int i = 0; i < m.rows(); ++i) {
      for (int j = 0; j < m.rows(); ++j) m(i, j) -= before(i, a) * before(a, j) / before(a, a);
    }
  }
  return score.loss(m(b, b)) + price;
}

// Every order, and every set of parents within it.
double brute_force(const GraphScore& score) {
  const int d = score.constraints.d();
  Matrix scores(d, 1 << d);
  for (int k = 0; k < scores.size(); ++k)
    scores.data()[k] = family_score(score, k >> d, k % (1 << d));
  std::vector<int> order(d);
  std::iota(order.begin(), order.end(), 0);
  double best = INFINITY;
  do {
    double total = 0;
    unsigned before = 0;
    for (int b : order) {
      double family = INFINITY;
      for (unsigned parents = 0; parents <= before; ++parents) {
        if ((parents & ~before) == 0) family = std::min(family, scores(b, parents));
      }
      total += family;
      before |= 1u << b;
    }
    best = std::min(best, total);
  } while (std::next_permutation(order.begin(), order.end()));
  return best;
}

double rescored(const GraphScore& score, const Graph& graph) {
  double total = 0;
  unsigned before = 0;
  for (int b : graph.order) {
    unsigned parents = 0;
    for (int a : graph.parents[b]) parents |= 1u << a;
    CHECK((parents & ~before) == 0);
    total += family_score(score, b, parents);
    before |= 1u << b;
  }
  CHECK(bool(before + 1 == 1u << score.constraints.d()));
  return total;
}

TEST_CASE("search: exact search equals brute force") {
  Executor executor;
  for (int seed = 0; seed < 60; ++seed) {
    std::mt19937 random(seed);
    const int d = 1 + seed % 5;
    Constraints constraints = unconstrained(d, d);
    if (seed % 2 && d > 2) {
      constraints.allowed(0, 1) = false;
      constraints.required(2, 0) = true;
    }
    const ChainCohort cohort(1, d, 12, random);  // few rows, so that every pair is correlated
    GraphScore score(cohort.grams[0], constraints, 20 + 10 * seed, seed % 3 == 0);
    for (int k = 0; k < d * d * (seed % 4 > 1); ++k) score.prices.data()[k] = random() % 20;
    const double best = brute_force(score);
    for (const Graph& graph : {ExactSearch(score, {}, executor).best(),
                               best_graph(score, {}, Effort::kThorough, executor)}) {
      CHECK_NEAR(graph.score, best, 1e-6);
      CHECK_NEAR(rescored(score, graph), best, 1e-6);
    }
  }
}

TEST_CASE("search: a long chain is found past the exact search") {
  std::mt19937 random(0);
  const int d = kSearch.most_exact + 4;
  const ChainCohort cohort(1, d, 2000, random);
  Executor executor;
  const Graph graph = best_graph(GraphScore(cohort.grams[0], unconstrained(d, d), 1000, true), {},
                                 Effort::kThorough, executor);
  CHECK(graph.parents[0].empty());
  for (int b = 1; b < d; ++b) CHECK(graph.parents[b] == std::vector{b - 1});
}

TEST_CASE("search: an edge's price turns a chain, for few variables and for many") {
  Executor executor;
  for (const int d : {4, kSearch.most_exact + 4}) {
    std::mt19937 random(d);
    const ChainCohort cohort(1, d, 4000, random);
    GraphScore score(cohort.grams[0], unconstrained(d, d), 500, false);
    for (int b = 1; b < d; ++b) score.prices(b - 1, b) += 3;
    const Graph graph = best_graph(score, {}, Effort::kThorough, executor);
    for (int b = 1; b < d; ++b) CHECK(graph.parents[b - 1] == std::vector{b});
  }
}

}  // namespace
}  // namespace dagdc::testing

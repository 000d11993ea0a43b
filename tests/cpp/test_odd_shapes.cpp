// Small, ragged and degenerate cohorts. Under `make sanitize` they also check every index.
#include "admm/dc_admm.hpp"
#include "graph/reachability.hpp"
#include "mixture/dag_mixture.hpp"
#include "testing.hpp"

namespace dagdc::testing {
namespace {

struct OddCohort {
  explicit OddCohort(std::mt19937& random)
      : n(1 + random() % 14), d(1 + random() % 10), p(d * (1 + random() % 2)) {
    const bool has_error = random() % 3 == 0;
    for (int i = 0; i < n; ++i) {
      const int m = random() % 2 ? 2 + random() % 6 : 60;
      Matrix x = random_matrix(m, p, random);
      for (int b = 1; b < p; ++b) x.col(b) += (i % 2 ? -0.9 : 0.9) * x.col(b - 1);
      if (d > 1 && random() % 5 == 0) x.col(1 + random() % (p - 1)).setZero();
      if (p > 1 && random() % 5 == 0) x.col(p - 1) = x.col(0);
      for (int k = 0; k < p * p; ++k) values.push_back(x.col(k / p).dot(x.col(k % p)) / m);
      for (int a = 0; a < p && has_error; ++a) errors.push_back(0.2 * (random() % 3));
      rows.push_back(m);
    }
  }

  Grams grams() const { return {values.data(), n, p}; }

  const int n, d, p;
  std::vector<double> values, rows, errors;
};

// Labels for the first `count` subjects, as a search on a sample leaves them.
Labels some_labels(int n, int count, int clusters) {
  Labels labels(n, -1);
  for (int i = 0; i < count; ++i) labels[i] = i % clusters;
  return labels;
}

TEST_CASE("odd shapes give finite, acyclic fits of the size asked for") {
  for (int seed = 0; seed < 60; ++seed) {
    CAPTURE(seed);
    std::mt19937 random(seed);
    const OddCohort cohort(random);
    const int n = cohort.n, clusters = 1 + random() % std::min(n, 4);
    Constraints constraints = unconstrained(cohort.p, cohort.d);
    if (cohort.d > 2 && seed % 4 == 0) {
      constraints.required(0, 1) = true;
      constraints.allowed(1, 0) = false;
      constraints.allowed.col(2) = false;
    }
    Executor executor(1 + seed % 3);

    const Labels labels = some_labels(n, std::max(clusters, n / 2), clusters);
    const Plan plans[] = {{{{labels}}}, {{{labels}}, clusters}, {{}, 0, 0, labels, seed % 2 == 0}};
    const int kind = random() % 3;
    const Subjects subjects(cohort.grams(), cohort.rows.data(), cohort.d, executor,
                            cohort.errors.empty() ? nullptr : cohort.errors.data());
    const MixtureResult fit =
        fit_mixture(subjects, constraints, plans[kind], Noise(random() % 3), executor);
    CHECK(std::isfinite(fit.criterion));
    CHECK(fit.subject_weights.allFinite());
    if (kind > 0) CHECK(static_cast<int>(fit.model.weights.size()) == clusters);
    for (const Matrix& weights : fit.model.weights) CHECK(is_acyclic(weights.array() != 0));
    for (int label : fit.assignment.labels) CHECK(label >= 0);
    CHECK(assign(subjects, fit.model, executor).log_likelihood.allFinite());

    AdmmSettings settings;
    settings.max_dc = 2;
    CHECK(dc_admm(cohort.grams(), constraints, settings, executor).weights.allFinite());
  }
}

}  // namespace
}  // namespace dagdc::testing

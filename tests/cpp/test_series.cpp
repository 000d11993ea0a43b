// Running predictions and multilevel regressions, where a closed form exists.
#include "series/multilevel.hpp"
#include "series/running.hpp"
#include "testing.hpp"

namespace dagdc::testing {
namespace {

TEST_CASE("series: earlier means skip gaps, and start afresh with each series") {
  const std::vector<double> values{2, NAN, 4, 9, 7, 1};
  const std::int64_t offsets[] = {0, 4, 4, 6};
  std::vector<double> means(6);
  earlier_means({values.data(), offsets, 3, 1}, 0.5, means.data());
  CHECK(bool(std::isnan(means[0]) && std::isnan(means[4])));
  CHECK(bool(means[1] == 2 && means[2] == 2 && means[5] == 7));
  CHECK_NEAR(means[3], (0.5 * 2 + 4) / 1.5, 1e-12);
}

TEST_CASE("series: what is missing or skipped is carried over by its expectation") {
  const std::vector<double> values{8, NAN, 4, 1}, weights{0.5, 0.25};
  const std::int64_t offsets[] = {0, 4}, steps[] = {1, 1, 2, 1};
  std::vector<double> expected(4);
  carried_over({values.data(), offsets, 1, 1}, steps, weights.data(), 2, expected.data());
  CHECK((expected == std::vector<double>{0, 4, 0.5 * 4 + 0.25 * 8, 0.5 * 4 + 0.25 * 4}));
}

TEST_CASE("series: a running regression is the posterior mean given the earlier rows") {
  std::mt19937 random(1);
  Matrix rows = random_matrix(30, 2, random);
  rows(7, 1) = NAN;
  const std::int64_t offsets[] = {0, 30};
  const double variance = 2;
  std::vector<double> predicted(30);
  running_regression({rows.data(), offsets, 1, 2}, &variance, predicted.data());
  double precision = 1 / variance, moment = 0, squares = 1, seen = 1;
  for (int t = 0; t < 30; ++t) {
    const double x = rows(t, 0), y = rows(t, 1);
    CHECK_NEAR(predicted[t], x * moment / precision, 1e-12);
    if (std::isnan(y)) continue;
    const double noise = (squares += y * y) / ++seen;
    precision += x * x / noise, moment += x * y / noise;
  }
}

// Where all subjects have the same predictor, this is the one-way analysis of variance.
TEST_CASE("series: a balanced multilevel regression has the estimates of the mean squares") {
  const int n = 12;
  const double scatter = 40, residual = 39;
  std::vector<double> sums, freedom(n, 40);
  double between = 0;
  for (int i = 0; i < n; ++i) {
    const double slope = 0.3 + 0.1 * (i - 5.5), xy = slope * scatter;
    between += (slope - 0.3) * (slope - 0.3) / (n - 1);
    // The third column repeats the first.
    sums.insert(sums.end(),
                {scatter, xy, scatter, xy, slope * xy + residual, xy, scatter, xy, scatter});
  }
  Executor executor(2);
  const SubjectScatters subjects{sums.data(), freedom.data(), n, 3};
  const MultilevelFit fit = multilevel_regression(subjects, {0}, 1, executor);
  CHECK(fit.converged);
  CHECK_NEAR(fit.weights.at(0), 0.3, 1e-9);
  CHECK_NEAR(fit.errors.at(0), std::sqrt(between / n), 1e-3);
  CHECK_NEAR(fit.spreads.at(0), std::sqrt(between - 1 / scatter), 1e-3);
  CHECK(std::isnan(multilevel_regression(subjects, {0, 2}, 1, executor).weights.at(1)));
}

}  // namespace
}  // namespace dagdc::testing

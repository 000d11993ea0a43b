// The preparation's work on rows, against the plain matrix formulas.
#include <numeric>

#include "prepare/autocorrelation.hpp"
#include "prepare/level_loss.hpp"
#include "prepare/ordinal.hpp"
#include "prepare/repair.hpp"
#include "prepare/shapes.hpp"
#include "prepare/spikes.hpp"
#include "prepare/trends.hpp"
#include "testing.hpp"

namespace dagdc::testing {
namespace {

struct OneSeries {
  explicit OneSeries(Matrix rows) : values(std::move(rows)), offsets{0, values.rows()} {}
  Series view() const { return {{values.data(), values.rows(), values.cols()}, offsets, 1}; }

  Matrix values;
  std::int64_t offsets[2];
};

}  // namespace

TEST_CASE("level_loss equals what removing the level does to each pair of rows") {
  constexpr int kRows = 14;
  std::mt19937 random(1);
  Executor executor;
  const OneSeries covariate(random_matrix(kRows, 1, random));
  std::vector<std::int64_t> places(kRows), sources;
  for (int t = 0; t < kRows; ++t) {
    places[t] = t + t / 5;  // a night after every five rows
    if (t % 5 > 0) sources.insert(sources.end(), {t, t - 1});
  }
  const std::int64_t m = static_cast<std::int64_t>(sources.size()) / 2;
  const std::int64_t first_run[] = {0, 1}, first_source[] = {0, m};
  std::vector<double> loss(4 * kLossWidth), expected(4 * kLossWidth);
  level_loss(
      {covariate.view(), nullptr, 1, places.data(), 1, 1, first_run, sources.data(), first_source},
      loss.data(), executor);

  OneSeries left(Matrix::Identity(kRows, kRows)), given = covariate;
  for (OneSeries* series : {&left, &given}) {
    const OneSeries before = *series;
    remove_trends(before.view(), nullptr, 1, series->values.data(), executor);
  }
  Matrix residuals(kRows, kRows);
  remove_covariates(left.view(), given.view().values, residuals.data(), executor);
  for (int slot = 0; slot < 4; ++slot) {
    const int i = slot / 2, j = slot % 2;
    double* weights = expected.data() + slot * kLossWidth + kLongestMemory;
    weights[j - i] = 1;
    for (int s = 0; s < kRows; ++s) {
      for (int r = 0; r < kRows; ++r) {
        double product = 0, first = 0, second = 0;
        for (int t = 0; t < m; ++t) {
          const double a = residuals(sources[2 * t + i], s), b = residuals(sources[2 * t + j], r);
          product += a * b / m, first += a / m, second += b / m;
        }
        weights[places[s] - places[r]] -= product - first * second;
      }
    }
  }
  for (std::size_t k = 0; k < loss.size(); ++k) CHECK_NEAR(loss[k], expected[k], 1e-10);
}

TEST_CASE("variance_inflation gives Bartlett's factor, which a lag takes away") {
  std::mt19937 random(2);
  Executor executor;
  Matrix x = random_matrix(20001, 2, random), lagged(20000, 4);
  for (int t = 1; t < x.rows(); ++t) {
    for (int a = 0; a < 2; ++a) {
      lagged(t - 1, a) = x(t, a) += 0.6 * (lagged(t - 1, 2 + a) = x(t - 1, a));
    }
  }
  CHECK_NEAR(variance_inflation(OneSeries(x).view(), 0, executor)[0], 1.36 / 0.64, 0.15);
  CHECK_NEAR(variance_inflation(OneSeries(lagged).view(), 1, executor)[0], 1, 0.01);
}

TEST_CASE("latent_moments recovers the correlation behind two yes-or-no variables") {
  std::mt19937 random(3);
  Executor executor;
  constexpr int kRows = 20000;
  Matrix x = random_matrix(kRows, 2, random), scores(kRows, 2);
  for (int t = 0; t < kRows; ++t) {
    x(t, 1) = 0.6 * x(t, 0) + 0.8 * x(t, 1) > 0.5;
    x(t, 0) = x(t, 0) > 0;
  }
  std::vector<double> hermite(2 * kHermiteTerms);
  normal_scores(OneSeries(x).view(), {true, true}, scores.data(), hermite.data(), executor);
  double gram[4] = {}, rows = kRows;
  for (int k = 0; k < 4; ++k) gram[k] = scores.col(k / 2).dot(scores.col(k % 2)) / rows;
  latent_moments(gram, 1, {0, 1}, {true, true}, hermite.data(), &rows, executor);
  CHECK_NEAR(gram[1], 0.6, 0.04);
}

TEST_CASE("repair_moments makes impossible correlations possible and keeps the variances") {
  Executor executor;
  double gram[] = {4, 1.8, -1.8, 1.8, 1, 0.9, -1.8, 0.9, 1};
  const double added[3] = {};
  repair_moments(gram, 1, 3, added, 0.02, executor);
  const double a = gram[1] / 2, b = gram[2] / 2, c = gram[5];
  CHECK(1 + 2 * a * b * c - a * a - b * b - c * c > 0);
  CHECK(gram[0] == 4);
}

TEST_CASE("the looks at shapes and tails pass over gaps and find what was planted") {
  std::mt19937 random(4);
  Executor executor;
  OneSeries series(random_matrix(300, 4, random));
  series.values.row(7).setConstant(9);
  series.values(20, 1) = 500;
  series.values(30, 2) = NAN;
  std::vector<std::int8_t> marks(series.values.size());
  find_spikes(series.view(), true, 20, marks.data(), executor);
  CHECK(marks[7 * 4] == kWildRow);
  CHECK(marks[20 * 4 + 1] != kTame);
  CHECK(std::count(marks.begin(), marks.end(), kTame) > 1150);
  CHECK(describe_tails(series.view(), executor).bands(0, kTailBands - 1) == 1);
  CHECK(describe_shapes(series.view(), executor).count(0, 2) == 299);
  CHECK(describe_warps(series.view(), executor).recorded.allFinite());
  CHECK(describe_trends(series.view(), nullptr, executor).found.allFinite());
}

}  // namespace dagdc::testing

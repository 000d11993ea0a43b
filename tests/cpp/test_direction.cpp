// The subjects' statistics from which directions are weighed.
#include <Eigen/Cholesky>

#include "direction/shape.hpp"
#include "testing.hpp"

namespace dagdc::testing {
namespace {

// The moments of what least squares in `fitted` leaves of a pair, by plain matrix algebra.
Matrix residual_moments(const Matrix& gram, const Matrix& fitted, const ColumnPair& pair) {
  const std::vector<int> ends{pair.a, pair.b};
  Matrix contrasts = Matrix::Zero(gram.rows(), 2);
  contrasts(pair.a, 0) = contrasts(pair.b, 1) = 1;
  const Matrix among = fitted(pair.given, pair.given), with = fitted(pair.given, ends);
  if (!pair.given.empty()) contrasts(pair.given, std::vector{0, 1}) = -among.llt().solve(with);
  return contrasts.transpose() * gram * contrasts;
}

// Column 2 causes 0 and 1, and 0 causes 1. The noise is skewed or Gaussian.
Matrix caused_rows(int count, bool skewed, std::mt19937& random) {
  Matrix rows = random_matrix(count, 3, random);
  if (skewed) rows = (0.5 * rows.array()).exp();
  rows.col(0) += 0.5 * rows.col(2);
  rows.col(1) += 0.7 * rows.col(0) - 0.5 * rows.col(2);
  return rows;
}

SubjectRows one_subject(const Matrix& rows) {
  return {MatrixView(rows.data(), rows.rows(), rows.cols())};
}

// The rows times the nine squared correlations: chi-squared under independence.
double dependence(const Matrix& figures, int side) {
  return figures(0, 0) * figures.block(0, 1 + side * kSideFigures, 1, 9).squaredNorm();
}

constexpr double kChanceBound = 45;  // exceeded once in a million, with 9 degrees of freedom

TEST_CASE("direction: pair moments are those of the residuals, on any number of threads") {
  std::mt19937 random(0);
  const ChainCohort cohort(7, 5, 40, random);
  const std::vector<ColumnPair> pairs{{0, 1, {}}, {3, 1, {2}}, {4, 0, {1, 2, 3}}};
  const Matrix pooled = (cohort.grams[0] + cohort.grams[1]) / 2;
  for (const int threads : {1, 3}) {
    Executor executor(threads);
    for (const bool own : {true, false}) {
      const Matrix found = own ? pair_moments(cohort.grams, pairs, executor)
                               : pair_moments(cohort.grams, pooled, pairs, executor);
      for (int i = 0; i < cohort.grams.n; ++i) {
        const Matrix gram = cohort.grams[i];
        for (int e = 0; e < 3; ++e) {
          const Matrix expected = residual_moments(gram, own ? gram : pooled, pairs[e]);
          CHECK_NEAR(found(i, kPairMoments * e), expected(0, 0), 1e-10);
          CHECK_NEAR(found(i, kPairMoments * e + 1), expected(1, 1), 1e-10);
          CHECK_NEAR(found(i, kPairMoments * e + 2), expected(0, 1), 1e-10);
        }
      }
    }
  }
}

TEST_CASE("direction: skewed noise is independent of the cause in the true direction alone") {
  std::mt19937 random(1);
  Executor executor;
  for (const bool skewed : {true, false}) {
    Matrix rows = caused_rows(4000, skewed, random);
    for (int t = 0; t < 100; ++t) rows(7 * t, t % 3) = NAN;
    const Matrix figures = pair_dependence(one_subject(rows), {{0, 1, {2}}}, {0}, false, executor);
    CHECK(figures(0, 0) == 3900);
    CHECK(dependence(figures, 0) < kChanceBound);
    CHECK((dependence(figures, 1) > kChanceBound) == skewed);

    const Matrix shapes = noise_shapes(one_subject(rows), {{2}, {0, 2}, {}}, executor);
    for (int b = 0; b < 3; ++b)
      CHECK((std::abs(shapes(0, kShapeFigures * b + 1)) * std::sqrt(3900) > 5) == skewed);
  }
}

TEST_CASE("direction: ranks undo a distorted scale") {
  std::mt19937 random(2);
  Executor executor;
  Matrix rows = caused_rows(4000, false, random);
  rows.col(1) = rows.col(1).array().exp();
  for (const bool ranked : {true, false}) {
    const Matrix figures = pair_dependence(one_subject(rows), {{0, 1, {2}}}, {0}, ranked, executor);
    CHECK((dependence(figures, 0) < kChanceBound) == ranked);
  }
}

TEST_CASE("direction: short, constant, copied and empty columns give no figures") {
  std::mt19937 random(3);
  Executor executor;
  std::vector<Matrix> subjects(4, caused_rows(50, true, random));
  subjects[0] = caused_rows(5, true, random);
  subjects[1].col(0).setConstant(3);
  subjects[2].col(1) = subjects[2].col(0);
  subjects[3].col(1).setConstant(NAN);
  for (const Matrix& rows : subjects) {
    for (const bool ranked : {true, false})
      CHECK(pair_dependence(one_subject(rows), {{0, 1, {2}}}, {0}, ranked, executor).isZero());
    CHECK(noise_shapes(one_subject(rows), {{2}, {0, 2}, {}}, executor).allFinite());
  }
}

}  // namespace
}  // namespace dagdc::testing

#include "admm/acyclicity.hpp"
#include "testing.hpp"

namespace dagdc::testing {
namespace {

struct ValueAndGradient {
  double h;
  Matrix gradient;
};

// Evaluates in the last lane, with other matrices in the others.
ValueAndGradient acyclicity_of(const Matrix& weights) {
  const int d = static_cast<int>(weights.rows()), lane = kLanes - 1;
  LaneVector squares(d * d), paths(d * d);
  for (int k = 0; k < d * d; ++k) {
    squares[k] = broadcast(0.01 * (k % 3));
    squares[k][lane] = weights.data()[k] * weights.data()[k];
  }
  ValueAndGradient result{Acyclicity(d).evaluate(squares.data(), paths.data())[lane], weights};
  for (int a = 0; a < d; ++a) {
    for (int b = 0; b < d; ++b) result.gradient(a, b) *= 2 * (paths[b * d + a][lane] + (a == b));
  }
  return result;
}

TEST_CASE("acyclicity: a dag has exactly zero") {
  std::mt19937 random(1);
  for (int d : {1, 2, 5, 8, 9, 17}) {
    const Matrix dag = random_matrix(d, d, random).triangularView<Eigen::StrictlyUpper>();
    const auto [h, gradient] = acyclicity_of(dag);
    CHECK(bool(h == 0 && gradient.isZero(0)));
  }
}

TEST_CASE("acyclicity: two nodes follow the hyperbolic cosine") {
  for (double a : {1e-4, 0.3, 1.0, 4.0}) {
    const double b = -0.8, expected = 4 * std::pow(std::sinh(a * b / 2), 2);  // 2 cosh(ab) - 2
    const auto [h, gradient] = acyclicity_of(Matrix{{0, a}, {b, 0}});
    CHECK_NEAR(h / expected, 1, 1e-9);
    CHECK_NEAR(gradient(0, 1) / (2 * b * std::sinh(a * b)), 1, 1e-9);
  }
}

TEST_CASE("acyclicity: a ring through every node is seen") {
  for (int d : {3, 7, 12, 30}) {
    Matrix ring = Matrix::Zero(d, d);
    for (int a = 0; a < d; ++a) ring(a, (a + 1) % d) = 1;
    double expected = 0;  // a closed walk goes round a whole number of times
    for (int laps = 1; laps * d < 100; ++laps) expected += d / std::tgamma(laps * d + 1);
    const double h = acyclicity_of(ring).h;
    CHECK(h > 0);
    CHECK_NEAR(h, expected, 1e-10);
  }
}

TEST_CASE("acyclicity: value matches the series and gradient finite differences") {
  std::mt19937 random(2);
  for (int d = 2; d <= 13; ++d) {
    Matrix weights = 0.5 * random_matrix(d, d, random);
    weights.diagonal().setZero();
    const auto [h, gradient] = acyclicity_of(weights);
    CHECK_NEAR(h, exp_of_squares(weights).trace() - d, 1e-9 * (1 + h));
    for (int k = 0; k < d * d; ++k) {
      Matrix up = weights, down = weights;
      up.data()[k] += 1e-5;
      down.data()[k] -= 1e-5;
      CHECK_NEAR(gradient.data()[k], (acyclicity_of(up).h - acyclicity_of(down).h) / 2e-5,
                 1e-6 * (1 + h));
    }
  }
}

}  // namespace
}  // namespace dagdc::testing

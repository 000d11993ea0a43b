#include "admm/pair_step.hpp"
#include "testing.hpp"

namespace dagdc::testing {
namespace {

LaneRows to_lanes(const Matrix& matrix) {
  LaneRows rows(static_cast<int>(matrix.rows()), static_cast<int>(matrix.cols()));
  for (int i = 0; i < matrix.rows(); ++i) {
    for (int k = 0; k < matrix.cols(); ++k) rows.set(i, k, matrix(i, k));
  }
  return rows;
}

// Follows the paper's updates with every theta and U stored, while pairs fuse and come apart.
void check_against_stored_theta(int n, int size) {
  std::mt19937 random(n + size);
  const double tau = std::sqrt(2.0 * size);
  double radius = 0.9 * tau;
  Executor executor(2);
  FusedPairs pairs(n, size, tau, radius, executor);
  Matrix w = random_matrix(n, size, random), duals = Matrix::Zero(n * (n - 1) / 2, size);

  for (int round = 0; round < 3; ++round) {
    if (round == 2) {
      pairs.stiffen(2);
      radius /= 2;
      duals /= 2;
    }
    w += 0.2 * random_matrix(n, size, random);
    const LaneRows weights = to_lanes(w);
    const double found_penalty = pairs.linearise(weights).penalty;
    const Vector theta_norms = pairs.theta_norms(weights);
    const double found_residual = pairs.update(weights);

    Matrix sums = Matrix::Zero(n, size);
    double penalty = 0, residual = 0;
    std::size_t fused = 0;
    for (int i = 0, pair = 0; i < n; ++i) {
      for (int j = i + 1; j < n; ++j, ++pair) {
        const Matrix difference = w.row(i) - w.row(j);
        const double distance = difference.norm();
        penalty += std::min(distance, tau);
        fused += distance < tau;
        if (distance >= tau) duals.row(pair).setZero();
        Matrix theta = difference - duals.row(pair);
        if (distance < tau) theta *= std::max(0.0, 1 - radius / theta.norm());
        CHECK_NEAR(theta_norms[pair], theta.norm(), 1e-12);
        residual = std::max(residual, (theta - difference).cwiseAbs().maxCoeff());
        duals.row(pair) += theta - difference;
        sums.row(i) += duals.row(pair);
        sums.row(j) -= duals.row(pair);
      }
    }
    CHECK(bool(fused == pairs.count() && fused > 0 && fused < std::size_t(duals.rows())));
    CHECK_NEAR(found_penalty, penalty, 1e-12 * penalty);
    CHECK_NEAR(found_residual, residual, 1e-12);
    LaneRows found(n, size);
    for (int i = 0; i < n; ++i) {
      pairs.dual_sum(i, found[i]);
      for (int k = 0; k < size; ++k) CHECK_NEAR(found.get(i, k), sums(i, k), 1e-11);
    }
  }
}

TEST_CASE("pair_step: every width matches the papers updates") {
  for (int size : {1, 3, 6, 8, 10, 13, 20, 30, 40, 56}) check_against_stored_theta(20, size);
}

TEST_CASE("pair_step: several tiles match the papers updates") {
  check_against_stored_theta(200, 5);
}

TEST_CASE("pair_step: chains of fused pairs form groups") {
  Executor executor;
  FusedPairs pairs(5, 1, 1.5, 1, executor);
  const LaneRows weights = to_lanes(Matrix{{0.0}, {10.0}, {2.0}, {1.0}, {20.0}});
  CHECK(pairs.linearise(weights).changed);
  CHECK(!pairs.linearise(weights).changed);
  CHECK((pairs.groups() == std::vector{0, 1, 0, 0, 2}));
}

}  // namespace
}  // namespace dagdc::testing

#include "admm/subject_step.hpp"
#include "graph/reachability.hpp"
#include "testing.hpp"

namespace dagdc::testing {
namespace {

constexpr double kLambda1 = 0.05;

// Solves a random subject step, and recomputes its optimality conditions from the formula.
void check_stationary(const Constraints& constraints, double alpha, double rho1, int seed) {
  std::mt19937 random(seed);
  const int p = constraints.p(), d = constraints.d();
  const ChainCohort cohort(kLanes, p, 40, random);
  const std::vector<AllowedEdge> edges = list_edges(constraints);
  const Matrix centres = 0.3 * random_matrix(static_cast<int>(edges.size()), kLanes, random);

  SubjectBlock block(cohort.grams, 0, d, edges, kLambda1);
  if (rho1 > 0) block.penalise_cycles();
  block.alpha = broadcast(alpha);
  block.rho1 = broadcast(rho1);
  for (int lane = 0; lane < kLanes; ++lane) {
    block.pull[lane] = 0.5 * lane;
    for (std::size_t e = 0; e < edges.size(); ++e) block.centre[e][lane] = centres(e, lane);
  }
  Executor executor;
  block.minimise(5000, 1e-7, executor);

  for (int lane = 0; lane < kLanes; ++lane) {
    const MatrixView gram = cohort.grams[lane];
    const Matrix w = block.weight_matrix(lane), exponential = exp_of_squares(w);
    const double multiplier = alpha + rho1 * (exponential.trace() - d);
    CHECK(bool((constraints.allowed || w.array() == 0).all() && !w.isZero()));
    for (std::size_t e = 0; e < edges.size(); ++e) {
      const auto [a, b, required] = edges[e];
      const double gradient = gram.row(a).dot(w.col(b)) - gram(a, b) +
                              block.pull[lane] * (w(a, b) - centres(e, lane)) +
                              (a < d ? 2 * multiplier * exponential(b, a) * w(a, b) : 0);
      const double l1 = required ? 0 : kLambda1;
      if (w(a, b) == 0) {
        CHECK_NEAR(gradient, 0, l1 + 1e-5);
      } else {
        CHECK_NEAR(gradient, -std::copysign(l1, w(a, b)), 1e-5);
      }
    }
  }
}

TEST_CASE("subject_step: the lasso with a pull is optimal") {
  for (int d : {2, 5, 9}) check_stationary(unconstrained(d, d), 0, 0, d);
}

TEST_CASE("subject_step: the augmented lagrangian is stationary") {
  for (int d : {2, 5, 9}) {
    check_stationary(unconstrained(d, d), 0.1, 1, d);
    check_stationary(unconstrained(d, d), 5, 100, d);
  }
}

TEST_CASE("subject_step: lags and masks are honoured") {
  Constraints constraints = unconstrained(8, 4);
  constraints.allowed(0, 1) = constraints.allowed(5, 2) = false;
  constraints.required(7, 0) = true;
  check_stationary(constraints, 1, 10, 3);
}

TEST_CASE("subject_step: a fixed order leaves no cycle") {
  std::mt19937 random(4);
  const ChainCohort cohort(kLanes, 6, 40, random);
  Constraints constraints = unconstrained(6, 6);
  constraints.required(5, 0) = true;
  const std::vector<AllowedEdge> edges = list_edges(constraints);
  SubjectBlock block(cohort.grams, 0, 6, edges, kLambda1);
  Executor executor;
  block.minimise(100, 1e-7, executor);
  CHECK(!is_acyclic(block.weight_matrix(0).array() != 0));
  block.fix_order(constraints.required);
  block.minimise(100, 1e-7, executor);
  for (int lane = 0; lane < kLanes; ++lane) {
    const Matrix w = block.weight_matrix(lane);
    CHECK(bool(exp_of_squares(w).trace() == 6 && w(5, 0) != 0));
  }
}

}  // namespace
}  // namespace dagdc::testing

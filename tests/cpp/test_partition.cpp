// The mixture of subjects, and the valley between two clusters.
#include "partition/student_mixture.hpp"
#include "partition/valley.hpp"
#include "testing.hpp"

namespace dagdc::testing {
namespace {

constexpr StudentSettings kMixture{1, 8, 10, 2, 0, 50};
constexpr ValleySettings kValley{0.01, 0.01, 2};

// Point i lies in cloud i % clouds, and the clouds lie along the first axis.
Matrix clouds_of(int n, int axes, int clouds, double distance, std::mt19937& random) {
  Matrix points = random_matrix(n, axes, random);
  for (int i = 0; i < n; ++i) points(i, 0) += distance * (i % clouds);
  return points;
}

std::vector<int> in_turn(int n, int clouds) {
  std::vector<int> labels(n);
  for (int i = 0; i < n; ++i) labels[i] = i % clouds;
  return labels;
}

TEST_CASE("partition: misplaced points return to their clouds, alike on any number of threads") {
  std::mt19937 random(1);
  const int n = 300;
  const Matrix points = clouds_of(n, 3, 3, 20, random);
  std::vector<int> start = in_turn(n, 3);
  for (int i = 0; i < n; i += 10) start[i] = (start[i] + 1) % 3;
  Executor one, three(3);
  const auto fit = [&](Executor& executor) {
    return fit_student_mixture(view_of(points), Vector::Ones(n), start, kMixture, executor);
  };
  const StudentMixture found = fit(one);
  CHECK(bool(found.converged && found.labels == in_turn(n, 3)));
  CHECK(found.log_likelihood == fit(three).log_likelihood);
}

TEST_CASE("partition: tiny clusters and identical points leave no cluster empty") {
  Executor executor;
  for (int seed = 0; seed < 30; ++seed) {
    CAPTURE(seed);
    std::mt19937 random(seed);
    const int clusters = 1 + seed % 4, n = std::max(2, clusters) + seed % 5;
    const Matrix points = (seed % 7 ? 1.0 : 0.0) * random_matrix(n, 1 + seed % 6, random);
    const StudentMixture found = fit_student_mixture(view_of(points), Vector::Ones(n),
                                                     in_turn(n, clusters), kMixture, executor);
    CHECK(std::isfinite(found.log_likelihood));
    for (int k = 0; k < clusters; ++k)
      CHECK(std::count(found.labels.begin(), found.labels.end(), k) > 0);
  }
}

TEST_CASE("partition: a valley parts distant clouds, and not the halves of one") {
  std::mt19937 random(2);
  const int n = 200;
  const Vector weights = Vector::Ones(n);
  const auto valley = [&](const Matrix& points, const std::vector<int>& sides) {
    const Vector places = line_up(view_of(points), sides, weights, Matrix::Identity(3, 3));
    return measure_valley(places, sides, weights, kValley);
  };
  const Valley apart = valley(clouds_of(n, 3, 2, 8, random), in_turn(n, 2));
  CHECK(apart.evidence > 50);
  CHECK_NEAR(apart.separation, 8, 2);

  const Matrix cloud = random_matrix(n, 3, random);
  std::vector<int> halves(n);
  for (int i = 0; i < n; ++i) halves[i] = cloud(i, 0) > 0;
  CHECK(valley(cloud, halves).evidence < 10);
}

}  // namespace
}  // namespace dagdc::testing

#include "prepare/repair.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

namespace dagdc {

void repair_moments(double* grams, int n, int p, const double* added, double least,
                    Executor& executor) {
  const Eigen::Index size = p;
  executor.for_each(n, 5.0 * n * p * p * p, [&](int i) {
    Eigen::Map<Sheet> gram(grams + i * size * size, p, p);
    const Vector diagonal = gram.diagonal();
    const Vector spread = (diagonal + Eigen::Map<const Vector>(added + i * size, p)).cwiseSqrt();
    const Vector inverse = (spread.array() > 0).select(spread.cwiseInverse(), 1.0);
    Sheet correlations = inverse.asDiagonal() * gram * inverse.asDiagonal();
    // The factor exists if no eigenvalue is under a hundredth of the least.
    correlations.diagonal().setConstant(1 - least / 100 + 1e-12);
    if (correlations.llt().info() == Eigen::Success) return;

    correlations.diagonal().setOnes();
    const Eigen::SelfAdjointEigenSolver<Sheet> solver(correlations);
    for (int k = 0; k < p && solver.eigenvalues()[k] < least; ++k) {
      const Vector direction = solver.eigenvectors().col(k);
      correlations += (least - solver.eigenvalues()[k]) * direction * direction.transpose();
    }
    const Vector scale = spread.cwiseQuotient(correlations.diagonal().cwiseSqrt());
    correlations = scale.asDiagonal() * correlations * scale.asDiagonal();
    gram = (correlations + correlations.transpose()) / 2;
    gram.diagonal() = diagonal;
  });
}

}  // namespace dagdc

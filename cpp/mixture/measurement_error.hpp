// Moments whose columns carry a known error, as the latent correlations of rating scales do.
//
// Such moments S estimate the error-free covariance and may be indefinite. With the error
// variances Psi on the diagonal, S + Psi is about Wishart around Sigma + Psi.
#pragma once

#include <vector>

#include "common/problem.hpp"
#include "common/regression.hpp"
#include "mixture/model.hpp"

namespace dagdc {

// The covariance that the model's weights give with a subject's own noise. Each noise variance is
// the subject's as far as the error lets it be seen, and otherwise the model's.
Matrix expected_covariance(const Model& model, const Matrix& own, const Vector& error);

// Turns `moments`, which hold S + Psi, into K (S + Psi) K' with K (C + Psi) K' = C. If C is the
// truth, the result is Wishart around C as if there were no error, and departures from C shrink by
// as much as the error blurs them. Absent columns, which are zero, stay so.
void carry_to_latent(Matrix& moments, const MatrixRef& covariance, const Vector& error);

// A weighted mean of such moments in which each entry counts by its precision.
class ReliablePool {
 public:
  explicit ReliablePool(int p);

  // `variances` are the error-free ones that the subject is expected to have.
  void add(double weight, const MatrixRef& moments, const Vector& error, const Vector& variances);

  // Positive definite by at least the noise that the error leaves in this many rows.
  Matrix moments(double rows) const;

  Vector error() const;       // the one error that would leave the pool as precise as it is
  double efficiency() const;  // what a row is worth to a typical correlation

 private:
  Matrix sums_, weights_;
  Vector errors_, reliabilities_;
  double total_ = 0;
};

// Per parent, the sampling variance of its weight times the rows. `error` may be empty.
Vector weight_variances(const Matrix& moments, const Vector& error, const std::vector<int>& parents,
                        int target);

}  // namespace dagdc

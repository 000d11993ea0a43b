// Moments whose columns carry a known error, as the latent correlations of rating scales do.
//
// Such moments S estimate the error-free covariance and may be indefinite. With the error
// variances Psi on the diagonal, S + Psi is about Wishart around Sigma + Psi.
#pragma once

#include <vector>

#include "mixture/model.hpp"
#include "stats/matrices.hpp"
#include "stats/regression.hpp"

namespace dagdc {

// Turns S into K (S + Psi) K' with K (C + Psi) K' = C, where C is the covariance that the model
// expects of the subject. Under the model the result is Wishart around C as if there were no error,
// and departures from C shrink by as much as the error blurs them. Absent columns stay zero.
class ErrorRemoval {
 public:
  void apply(const Model& model, const LaneVector& errors, Triangle& moments);

 private:
  void expect(const Model& model, const LaneVector& errors, const Triangle& moments);

  Triangle latent_, blurred_, family_;
  LaneVector columns_, variances_;
};

// A weighted mean of such moments in which each entry counts by its precision.
class ReliablePool {
 public:
  explicit ReliablePool(int p);

  // `variances` are the error-free ones of the model, and the subject's are `level` times theirs.
  void add(double weight, const MatrixRef& moments, double level, const Vector& error,
           const Vector& variances);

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

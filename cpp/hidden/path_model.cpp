#include "hidden/path_model.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <vector>

#include "stats/regression.hpp"

namespace dagdc {
namespace {

constexpr double kLeastHiddenNoise = 1e-6;  // of a variable's variance, against rounding
constexpr double kSettledDeviance = 2e-5;   // [budget] a smaller fall in four steps ends EM

Matrix definite_inverse(const Matrix& matrix) {
  return matrix.llt().solve(Matrix::Identity(matrix.rows(), matrix.cols()));
}

// Plain products: the matrices are small or thin, and Eigen's blocked ones are slow to compile.
Matrix times(const Matrix& left, const Matrix& right) { return left.lazyProduct(right); }

class HiddenEm {
 public:
  HiddenEm(const Matrix& moments, const Mask& edges)
      : moments_(moments), p_(edges.rows()), d_(edges.cols()), parents_(d_) {
    for (int b = 0; b < d_; ++b) {
      for (int a = 0; a < p_; ++a) {
        if (edges(a, b)) parents_[b].push_back(a);
      }
    }
    on_past_ = definite_inverse(moments.bottomRightCorner(p_ - d_, p_ - d_));
  }

  // The M-step: every variable on its parents and on all causes.
  void maximise(HiddenModel& model) {
    const Matrix across = times(moments_, model.readings);
    const Matrix among = times(model.readings.transpose(), across) + model.doubt;
    // All variables share the causes, which are therefore taken out once.
    const Matrix on_causes = times(definite_inverse(among), across.transpose());
    const Matrix given = moments_ - times(across, on_causes);
    model.weights.setZero(p_, d_);
    model.noise.resize(d_);
    for (int b = 0; b < d_; ++b) {
      model.noise[b] = std::max(regression_.fit(given, parents_[b], b), kLeastHiddenNoise);
      model.weights.col(b)(parents_[b]) = regression_.weights();
    }
    const Matrix loadings = on_causes.leftCols(d_) - times(on_causes, model.weights);
    Matrix memory = Matrix::Zero(p_, among.rows());
    memory.bottomRows(p_ - d_) = times(on_past_, across.bottomRows(p_ - d_));

    // Estimating the causes' covariance, and then scaling it away, speeds EM up.
    const Matrix fresh = among - times(memory.transpose(), across);
    const Matrix root = fresh.llt().matrixL();
    model.loadings = times(root.transpose(), loadings);
    model.memory = times(memory, times(definite_inverse(fresh), root));
  }

  // The E-step.
  void expect(HiddenModel& model) const {
    const Matrix scaled = scaled_loadings(model);
    model.doubt = definite_inverse(sureness(model, scaled));
    model.readings = model.memory + times(times(surprise(model), scaled), model.doubt);
  }

  // The surprises' covariance is diagonal but for rank r, so Woodbury's identity inverts it.
  double deviance(const HiddenModel& model) const {
    const Matrix left = surprise(model), across = moments_ * left, scaled = scaled_loadings(model);
    const Matrix shared = times(times(left, scaled).transpose(), times(across, scaled));
    const Matrix root = sureness(model, scaled).llt().matrixL();
    double sum = 2 * root.diagonal().array().log().sum() - times(model.doubt, shared).trace();
    for (int b = 0; b < d_; ++b)
      sum += std::log(model.noise[b]) + across.col(b).dot(left.col(b)) / model.noise[b];
    return sum;
  }

 private:
  static Matrix scaled_loadings(const HiddenModel& model) {
    return model.noise.cwiseInverse().asDiagonal() * model.loadings.transpose();
  }
  static Matrix sureness(const HiddenModel& model, const Matrix& scaled) {
    return Matrix::Identity(scaled.cols(), scaled.cols()) + times(model.loadings, scaled);
  }
  Matrix surprise(const HiddenModel& model) const {
    return Matrix::Identity(p_, d_) - model.weights - times(model.memory, model.loadings);
  }

  const Matrix& moments_;
  int p_, d_;
  std::vector<std::vector<int>> parents_;
  Matrix on_past_;
  Regression regression_;
};

}  // namespace

HiddenModel fit_hidden_model(const Matrix& moments, const Mask& edges, const Matrix& readings,
                             const Matrix& doubt, int steps) {
  HiddenEm em(moments, edges);
  HiddenModel model;
  model.readings = readings;
  model.doubt = doubt;
  model.deviance = INFINITY;
  if (readings.cols() == 0) steps = 0;
  for (int step = 0; step <= steps; ++step) {
    em.maximise(model);
    em.expect(model);
    if (step % 4 < 3 && step < steps) continue;
    const double before = model.deviance;
    model.deviance = em.deviance(model);
    if (before - model.deviance < kSettledDeviance) break;
  }
  return model;
}

}  // namespace dagdc

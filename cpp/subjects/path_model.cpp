#include "subjects/path_model.hpp"

#include <cmath>
#include <limits>
#include <utility>

namespace dagdc {

PathModel::PathModel(std::vector<bool> given) : given_(std::move(given)) {}

PathModel::Misfit PathModel::fit(const MatrixRef& moments, const MaskRef& edges,
                                 double* explained) {
  const int p = static_cast<int>(edges.rows()), d = static_cast<int>(edges.cols());
  // A column that does not vary is independent of the others, and is not counted.
  Misfit misfit{};
  units_.resize(p);
  for (int a = 0; a < p; ++a) {
    const bool varies = moments(a, a) > 0;
    units_[a] = varies ? 1 / std::sqrt(moments(a, a)) : 0;
    misfit.columns += varies, misfit.fixed += varies && given_[a];
  }
  observed_.noalias() = units_.asDiagonal() * moments * units_.asDiagonal();
  observed_.diagonal().setOnes();
  implied_.setZero(p, p);
  for (int a = 0; a < p; ++a) {
    for (int b = 0; given_[a] && b < p; ++b) implied_(a, b) = given_[b] ? observed_(a, b) : 0;
  }
  misfit.of_no_edges = log_determinant(true) - log_determinant(false);

  done_ = given_, edges_ = 0;
  noise_.setOnes(d);
  misfit.of_graph = misfit.of_no_edges;
  for (int b = 0; b < d; ++b) {
    imply(b, edges);
    if (noise_[b] < 1) misfit.of_graph += std::log(noise_[b]);
    explained[b] =
        units_[b] > 0 ? 1 - noise_[b] / implied_(b, b) : std::numeric_limits<double>::quiet_NaN();
  }
  implied_ -= observed_;
  const double squares = implied_.squaredNorm() + implied_.diagonal().squaredNorm();
  misfit.srmr = std::sqrt(squares / std::max(misfit.columns * (misfit.columns + 1), 1));
  misfit.edges = edges_;
  return misfit;
}

// Fills in b's implied covariances with the columns that are done, its causes first.
void PathModel::imply(int b, const MaskRef& edges) {
  if (done_[b]) return;
  done_[b] = true;
  for (int a = 0; a < edges.cols(); ++a) {
    if (edges(a, b)) imply(a, edges);
  }
  list_parents(edges, b, parents_);
  noise_[b] = regression_.fit(observed_, parents_, b);
  const Vector weights = regression_.weights();
  row_.setZero(edges.rows());
  for (int j = 0; j < weights.size(); ++j) {
    row_ += weights[j] * implied_.row(parents_[j]).transpose();
    edges_ += units_[b] > 0 && units_[parents_[j]] > 0;
  }
  row_[b] = noise_[b];
  for (int j = 0; j < weights.size(); ++j) row_[b] += weights[j] * row_[parents_[j]];
  implied_.row(b) = row_;
  implied_.col(b) = row_;
}

double PathModel::log_determinant(bool of_given) {
  if (of_given && std::find(given_.begin(), given_.end(), true) == given_.end()) return 0;
  block_ = of_given ? implied_ : observed_;  // so far only the given block is implied
  block_.diagonal().setOnes();
  const Eigen::LLT<Eigen::Ref<Matrix>> factor(block_);
  if (factor.info() != Eigen::Success) return std::numeric_limits<double>::quiet_NaN();
  return 2 * block_.diagonal().array().log().sum();
}

}  // namespace dagdc

#include "mixture/criterion.hpp"

#include <algorithm>
#include <cmath>

namespace dagdc {
namespace {

double cost_of_weights(const Cluster& cluster) {
  const double members = cluster.membership.sum();
  const double each = std::log(std::max(cluster.rows, 2.0)) -
                      kTuning.criterion.discount *
                          std::min(1.0, kTuning.criterion.few_rows * members / cluster.rows) +
                      kTuning.criterion.selection / std::max(1.0, members);
  return each * cluster.model.graph.edges();
}

// Clusters tend to join the same pairs, so an edge that others have already is cheap.
double cost_of_skeletons(const Mixture& mixture) {
  const Matrix& shape = mixture.clusters[0]->model.weights;
  Eigen::MatrixXi joined = Eigen::MatrixXi::Zero(shape.rows(), shape.cols());
  double log_prior = 0;
  for (int k = 0; k < mixture.size(); ++k) {
    const Eigen::MatrixXi before = joined;
    for (int b = 0; b < shape.cols(); ++b) {
      for (int a : mixture.clusters[k]->model.graph.parents[b])
        ++joined(std::max(a, b), std::min(a, b));
    }
    for (int b = 0; b < shape.cols(); ++b) {
      for (int a = b + 1; a < shape.rows(); ++a) {
        const double chance = (kTuning.criterion.joined + before(a, b)) /
                              (kTuning.criterion.joined + kTuning.criterion.apart + k);
        log_prior += std::log(joined(a, b) > before(a, b) ? chance : 1 - chance);
      }
    }
  }
  return -2 * log_prior;
}

// Doubt about who belongs where, at half its cost in the integrated completed likelihood.
// Otherwise a large cohort would buy overlapping clusters to patch any small misfit.
double cost_of_overlap(const Mixture& mixture) {
  double cost = 0;
  for (Eigen::Index i = 0; i < mixture.belongs.size(); ++i)
    cost -= mixture.belongs[i] * std::log(mixture.membership(i, mixture.labels[i]));
  return cost;
}

}  // namespace

double mixture_criterion(const Mixture& mixture) {
  const double n = static_cast<double>(mixture.labels.size());
  double criterion = -2 * mixture.log_likelihood.sum() + (mixture.size() - 1) * std::log(n) +
                     cost_of_skeletons(mixture) + cost_of_overlap(mixture);
  for (const auto& cluster : mixture.clusters) criterion += cost_of_weights(*cluster);
  return criterion;
}

}  // namespace dagdc

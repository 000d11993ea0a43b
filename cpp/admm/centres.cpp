#include "admm/centres.hpp"

#include <cmath>

namespace dagdc {
namespace {

constexpr double kMomentum = 0.9;  // while directions are being decided, when lag does most harm

}  // namespace

Centres::Centres(const FusedPairs& pairs, int n, int size, double rho2)
    : pairs_(pairs), size_(size), rho2_(rho2), centres_(n, size), dual_sums_(n, size) {}

void Centres::regroup(const LaneRows& weights) {
  group_ = pairs_.groups();
  sizes_.assign(*std::max_element(group_.begin(), group_.end()) + 1, 0);
  for (int i = 0; i < weights.rows(); ++i) {
    ++sizes_[group_[i]];
    pairs_.dual_sum(i, dual_sums_[i]);
  }
  means_ = group_means(weights);
  velocities_ = LaneRows(means_.rows(), size_);
  momentum_.assign(means_.rows(), 0);
}

LaneRows Centres::group_means(const LaneRows& weights) const {
  LaneRows means(static_cast<int>(sizes_.size()), size_);
  for (int i = 0; i < weights.rows(); ++i) {
    const double share = 1.0 / sizes_[group_[i]];
    for (int k = 0; k < means.width(); ++k) means[group_[i]][k] += share * weights[i][k];
  }
  return means;
}

void Centres::extrapolate(const LaneRows& weights, bool convex) {
  LaneRows means = group_means(weights);
  for (int g = 0; g < means.rows(); ++g) {
    Lanes agreement{};
    for (int k = 0; k < means.width(); ++k) {
      const Lanes velocity = means[g][k] - means_[g][k];
      agreement += velocity * velocities_[g][k];
      velocities_[g][k] = velocity;
    }
    // A convex problem gets Nesterov's momentum for its condition number. The guard: a mean that
    // has turned back gets none.
    const double root = std::sqrt(1 + rho2_ * sizes_[g]);
    momentum_[g] = sum(agreement) < 0 ? 0 : convex ? (root - 1) / (root + 1) : kMomentum;
  }
  means_ = std::move(means);
}

// The centre is mean(W) + sum_j (theta_ij + U_ij) / g. By the U-update, theta_ij is W_i - W_j plus
// the latest change in U_ij, so the sums of the duals, now and before, are all that is needed.
void Centres::update(int i, const LaneRows& weights) {
  const int g = group_[i];
  const double share = 1.0 / sizes_[g];
  Lanes* centre = centres_[i];
  pairs_.dual_sum(i, centre);
  for (int k = 0; k < centres_.width(); ++k) {
    const Lanes duals = centre[k];
    centre[k] =
        weights[i][k] + share * (2 * duals - dual_sums_[i][k]) + momentum_[g] * velocities_[g][k];
    dual_sums_[i][k] = duals;
  }
}

}  // namespace dagdc

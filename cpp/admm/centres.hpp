// Where the consensus constraints pull each subject.
//
// Among g subjects, the terms rho2 / 2 |theta_ij - (W_i - W_j) + U_ij|^2 add up to one pull of
// weight rho2 g towards a centre, so the subject step costs nothing per pair. Groups that no chain
// of fused pairs connects are separate problems, and each has its own g.
//
// The paper updates subjects one after another; here all move at once, against their group's
// last mean. That has the same fixed points, but the mean lags, so it is extrapolated.
#pragma once

#include <vector>

#include "admm/pair_step.hpp"
#include "runtime/lanes.hpp"

namespace dagdc {

class Centres {
 public:
  Centres(const FusedPairs& pairs, int n, int size, double rho2);

  // Call at the start, and whenever the fused pairs have changed.
  void regroup(const LaneRows& weights);

  // Follows a rho2 that has grown by this factor.
  void stiffen(double factor) {
    rho2_ *= factor;
    dual_sums_.scale(1 / factor);
  }

  // Call once before each subject step.
  void extrapolate(const LaneRows& weights, bool convex);

  // Computes subject i's centre, once per subject step. Subjects may go in parallel.
  void update(int i, const LaneRows& weights);

  const LaneRows& table() const { return centres_; }
  double pull(int i) const { return sizes_[group_[i]] > 1 ? rho2_ * sizes_[group_[i]] : 0; }

 private:
  LaneRows group_means(const LaneRows& weights) const;

  const FusedPairs& pairs_;
  int size_;
  double rho2_;
  std::vector<int> group_;        // per subject
  LaneRows centres_, dual_sums_;  // per subject
  std::vector<int> sizes_;        // per group
  std::vector<double> momentum_;  // per group
  LaneRows means_, velocities_;   // per group
};

}  // namespace dagdc

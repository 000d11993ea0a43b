// The theta- and U-updates of ADMM, over the pairs of subjects that are fused.
//
// With Delta = W_i - W_j - U, the paper sets theta = ST(Delta; lambda2 / rho2) and then
// U = theta - Delta, which is minus the projection of Delta on a ball. So theta is never stored,
// and a pair that is not fused, whose U is zero, costs nothing.
#pragma once

#include <cstdint>
#include <vector>

#include "runtime/executor.hpp"
#include "runtime/lanes.hpp"
#include "stats/matrices.hpp"

namespace dagdc {

class FusedPairs {
 public:
  // `radius` is lambda2 / rho2, and `size` the number of weights per subject.
  FusedPairs(int n, int size, double tau, double radius, Executor& executor);

  struct Linearisation {
    double penalty;  // the sum over pairs of min(|W_i - W_j|, tau)
    bool changed;    // whether any pair was fused or released
  };

  // The DC step: fuses exactly the pairs closer than tau. Those that stay fused keep their dual.
  Linearisation linearise(const LaneRows& weights);

  // Updates every dual, and returns the primal residual, max |theta - (W_i - W_j)|.
  double update(const LaneRows& weights);

  // Follows a rho2 that has grown by this factor. The duals are scaled by 1 / rho2.
  void stiffen(double factor);

  // Writes the sum over j of U_ij, where U_ji = -U_ij.
  void dual_sum(int i, Lanes* sum) const;

  // Numbers the sets of subjects that chains of fused pairs connect, from 0 up.
  std::vector<int> groups() const;

  // |theta_ij| for i < j, in the order of SciPy's condensed distances.
  Vector theta_norms(const LaneRows& weights) const;

  std::size_t count() const;

 private:
  // The pairs between two bands of subjects. Each tile keeps its own sums, and the bands depend on
  // n alone, so the order of every addition is the same on any number of threads.
  struct Tile {
    int first_i, end_i, first_j, end_j;
    std::vector<std::int32_t> row_end;  // per i, where its partners end
    std::vector<std::int32_t> partner;  // per fused pair, j
    LaneVector dual;                    // per fused pair, U_ij
    LaneRows sum_i, sum_j;
    double result = 0;
    bool changed = false;
  };

  void linearise(Tile& tile, const LaneRows& weights) const;
  template <int kWidth>
  void update(Tile& tile, const LaneRows& weights) const;
  template <class Visit>
  static void for_each_pair(const Tile& tile, Visit visit);

  int n_, width_, band_, bands_;
  double tau_, radius_;
  Executor& executor_;
  std::vector<Tile> tiles_;
};

}  // namespace dagdc

// The W-update of ADMM, for one register's worth of subjects at a time. It minimises
//
//   |X - X W|^2 / 2m + lambda1 |W|_1 + alpha h(W) + rho1 h(W)^2 / 2 + pull |W - centre|^2 / 2.
#pragma once

#include <vector>

#include "admm/acyclicity.hpp"
#include "runtime/executor.hpp"
#include "runtime/lanes.hpp"
#include "stats/matrices.hpp"

namespace dagdc {

// The allowed edges, which are the solver's only unknowns.
struct AllowedEdge {
  int cause;
  int effect;
  bool required;
};
std::vector<AllowedEdge> list_edges(const Constraints& constraints);

class SubjectBlock {
 public:
  // Holds subjects first ... first + kLanes - 1, starting from W = 0. Lanes past the last subject
  // repeat it. `edges` must outlive the block.
  SubjectBlock(const Grams& grams, int first, int d, const std::vector<AllowedEdge>& edges,
               double lambda1);

  // Takes up to `max_steps` descent steps, and returns how far each subject was from stationary
  // at its last look, in units of the loss's gradient.
  Lanes minimise(int max_steps, double tolerance, Executor& executor);

  // Switches on the terms in h.
  void penalise_cycles();

  // Replaces the terms in h by a restriction to the order that each subject's strongest edges
  // give. The problem is then convex, and W exactly acyclic.
  void fix_order(const Mask& required);

  Lanes penalised_loss() const;
  Lanes h() const { return h_; }
  int size() const { return size_; }
  const LaneVector& weights() const { return weights_; }
  Matrix weight_matrix(int lane) const;

  // The terms that the caller sets between calls.
  Lanes alpha{}, rho1{}, pull{};
  LaneVector centre;

 private:
  struct Workspace;
  Workspace& workspace() const;
  template <int kP>
  Lanes find_direction(Workspace& work) const;
  Lanes search_line(LaneMask moving, Workspace& work);
  Lanes evaluate_h(Lanes step, Workspace& work) const;

  const std::vector<AllowedEdge>& edges_;
  int p_, d_, size_;
  double lambda1_;
  bool cycles_possible_ = false;
  LaneVector gram_;      // p x p
  LaneVector weights_;   // per edge
  LaneVector l1_;        // per edge: 0 if required, huge if against a fixed order
  LaneVector gradient_;  // of the squared loss, d x p
  LaneVector paths_;     // exp(W o W) - I, d x d
  Lanes h_{};
  Lanes last_step_ = broadcast(1);
};

}  // namespace dagdc

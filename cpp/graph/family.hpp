// One variable's regression on its parents, kept so that adding or dropping a parent is cheap.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "graph/graph_score.hpp"

namespace dagdc {

using Candidates = std::vector<char>;  // per predictor, whether it may be a parent

// It holds the parents' rows of the swept moments, so a change costs k p for k
// parents and not k^2 p. Rounding errors add up over changes; build it anew to be rid of them.
class SweptFamily {
 public:
  SweptFamily(const GraphScore& score, int target, const std::vector<int>& parents);

  // Stepwise selection from the present parents: adds the best candidate while that helps, drops
  // the weakest parent if that helps, and repeats.
  void select(const Candidates& candidates);

  double score() const { return score_->node(variances_[target_], parents_, target_); }
  const std::vector<int>& parents() const { return parents_; }
  bool has(int a) const { return std::count(parents_.begin(), parents_.end(), a); }
  bool wants(int a) const;  // whether adding it would lower the score

  // A rough count of the arithmetic since the last call.
  double take_work() { return std::exchange(work_, 0); }

 private:
  void add(int a);
  void drop(int k);
  void sweep(int a, double pivot, double sign);
  int best_candidate(const Candidates& candidates) const;  // -1 if none helps
  int weakest_parent() const;                              // -1 if each is worth its price
  bool is_determined(int a) const;
  double price(int a) const { return score_->prices(a, target_); }
  double* row(int k) { return rows_.data() + k * p_; }
  const double* row(int k) const { return rows_.data() + k * p_; }

  const GraphScore* score_;
  int target_, p_;
  std::vector<int> parents_;
  // Row k holds parent k's weight in each predictor's regression, and in the parents' own columns
  // minus the inverse of their moments. One more row is for the predictor being swept.
  std::vector<double> rows_;
  std::vector<double> variances_, covariances_;  // given the parents; the latter with the target
  double least_price_ = INFINITY, work_ = 0;
};

}  // namespace dagdc

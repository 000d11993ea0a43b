// A local search over causal orders, for any d. Each variable in turn moves to its best place in
// the order, and parents are chosen stepwise among the variables before (after Andrews et al.,
// 2023).
#pragma once

#include <vector>

#include "graph/family.hpp"
#include "runtime/executor.hpp"

namespace dagdc {

// Takes next the variable with the least variance given those already taken. With equal noise
// and enough rows this is a causal order (Chen, Drton and Wang, 2019).
std::vector<int> order_by_variance(const GraphScore& score);

class OrderSearch {
 public:
  // Starts from the graph's order, and from its parents if it has any. No move is begun once
  // about `budget` operations are spent.
  OrderSearch(const GraphScore& score, const Graph& start, Executor& executor,
              double budget = INFINITY);

  // Moves variables until no single move helps.
  void descend();

  // Escapes local minima: forces a few random moves, descends, and keeps the result if better.
  void perturb(int attempts);

  Graph graph() const;

 private:
  // One step of a variable past its neighbour, and the families that it changes.
  struct Step {
    double change;                      // of the score, since the variable set out
    int moved_parents, passed_parents;  // indices into `changed_`, or -1
  };

  void set_parents(int b, const std::vector<int>& parents);
  Candidates candidates_before(int position) const;
  std::vector<Step> slide(int position, int direction);
  void apply(int position, int direction, const std::vector<Step>& steps, int count);
  bool move_to_best(int position);
  double total() const;

  const GraphScore& score_;
  Executor& executor_;
  int d_, p_;
  std::vector<int> order_;
  std::vector<SweptFamily> families_, trials_;  // the latter for the moved and the passed variable
  std::vector<std::vector<int>> changed_;
  double budget_;
};

}  // namespace dagdc

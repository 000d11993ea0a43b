// A local search over causal orders, for any d. Each variable in turn moves to its best place in
// the order, and parents are chosen stepwise among the variables before (after Andrews et al.,
// 2023).
#pragma once

#include <vector>

#include "common/executor.hpp"
#include "common/regression.hpp"
#include "search/graph_score.hpp"

namespace dagdc {

// Takes next the variable with the least variance given those already taken. With equal noise
// and enough rows this is a causal order (Chen, Drton and Wang, 2019).
std::vector<int> order_by_variance(const GraphScore& score);

class OrderSearch {
 public:
  // Starts from the graph's order, and from its parents if it has any.
  OrderSearch(const GraphScore& score, const Graph& start, Executor& executor);

  // Moves variables until no single move helps.
  void descend();

  // Escapes local minima: forces a few random moves, descends, and keeps the result if better.
  void perturb(int attempts);

  Graph graph() const;

  // (a, b): how much worse is the best graph that one move reaches with b before a.
  Matrix reversal_costs();

 private:
  struct Family {
    std::vector<int> parents;
    double score;
    std::vector<char> wanted;  // per predictor, whether adding it would lower the score
  };
  using Candidates = std::vector<char>;

  // One step of a variable past its neighbour, and the families that it changes.
  struct Step {
    double change;                    // of the score, since the variable set out
    int moved_family, passed_family;  // indices into `changed_`, or -1
  };

  Family select(int b, const Candidates& candidates, std::vector<int> parents);
  Candidates candidates_before(int position) const;
  std::vector<Step> slide(int position, int direction);
  void apply(int position, int direction, const std::vector<Step>& steps, int count);
  bool move_to_best(int position);
  double total() const;

  const GraphScore& score_;
  Executor& executor_;
  int d_, p_;
  std::vector<int> order_;
  std::vector<Family> families_, changed_;
  Regression regression_;
  Matrix whitened_;
  Eigen::RowVectorXd variances_, covariances_;
};

}  // namespace dagdc

// The score that the graph searches minimise: a BIC that is a sum over the variables.
#pragma once

#include <cmath>
#include <vector>

#include "graph/constants.hpp"
#include "stats/matrices.hpp"

namespace dagdc {

struct Graph {
  std::vector<std::vector<int>> parents;  // per variable, ascending; those from d up are lagged
  std::vector<int> order;                 // causes come before their effects
  double score = INFINITY;

  int edges() const;

  // Puts causes before effects again, changing the order as little as it can.
  void restore_order();
};

struct GraphScore {
  // With `equal_noise` all variables share one noise variance.
  GraphScore(Matrix moments, const Constraints& constraints, double rows, bool equal_noise);

  // The term of a variable with this residual variance, before its parents are paid for.
  double loss(double residual) const {
    const double ratio = std::max(residual / noise, 1e-300);
    return rows * (equal_noise ? ratio - 1 : std::log(ratio));
  }

  // Its derivative, which bounds a change in it without any logarithm.
  double slope(double residual) const { return rows / (equal_noise ? noise : residual); }

  // The whole term of variable b.
  double node(double residual, const std::vector<int>& parents, int b) const {
    double term = loss(residual);
    for (int a : parents) term += prices(a, b);
    return term;
  }

  // Differences below this are rounding. Markov-equivalent graphs tie, and rounding must not
  // decide between them.
  double tie() const { return 1e-9 * rows + 1e-9; }

  Matrix moments;  // p x p, positive definite
  Constraints constraints;
  double rows;  // effective number of independent rows
  bool equal_noise;
  double edge_penalty;
  Matrix prices;  // p x d: each edge's penalty, as other evidence has changed it
  double noise;   // geometric mean of a full graph's residual variances, the same in every order
};

}  // namespace dagdc

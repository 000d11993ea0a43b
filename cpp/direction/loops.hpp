// A DAG can account for feedback only by adding edges that stand in for the arrow that it lacks.
// These functions find such echoes, so that they can be set aside.
#pragma once

#include <optional>
#include <vector>

#include "direction/turns.hpp"

namespace dagdc {

// `held` are edges that point against their own evidence, lest they close a cycle. An echo is of no
// use once they all point the way that they were voted.
std::vector<Edge> echoes_of_cycles(const Families& graph, const std::vector<Edge>& held,
                                   Turner& turner);

// If a and b cause each other, a DAG makes a parent of either a parent of both.
struct PairLoop {
  double forth, back;  // the standardised weights of a on b, and of b on a
  int parent;          // which acts on one end, and on the other only through the loop
  std::vector<Edge> echoes;
};

// The stable loop in place of a -> b that fits as well with the fewest other edges, if any does.
std::optional<PairLoop> simplest_loop(const Families& graph, int a, int b, const GraphScore& score,
                                      const GraphScore& plain);

}  // namespace dagdc

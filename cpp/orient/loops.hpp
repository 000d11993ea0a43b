// A DAG can account for feedback only by adding edges that stand in for the arrow that it lacks.
// These functions find such echoes, so that they can be set aside.
#pragma once

#include <vector>

#include "orient/shape.hpp"
#include "orient/turns.hpp"

namespace dagdc {

// `held` are edges that point against their own evidence, lest they close a cycle. An echo is of no
// use once they all point the way that they were voted.
std::vector<Edge> echoes_of_cycles(const Families& graph, const std::vector<Edge>& held,
                                   Turner& turner);

// If a and b cause each other, a DAG makes a parent of either a parent of both. Returns the edges
// that such a loop makes needless, provided that the noise's shape favours it over a -> b.
std::vector<Edge> echoes_of_pair(const Families& graph, int a, int b, const GraphScore& score,
                                 const GraphScore& plain, Shapes& shapes);

}  // namespace dagdc

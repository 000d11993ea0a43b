// How well the directions that follow from missing edges survive another sample.
//
// A collider's odds take the rest of the graph as known. In a dense graph with many borderline
// edges it is not, and quite different graphs fit about as well.
#pragma once

#include "direction/tolerance.hpp"
#include "runtime/executor.hpp"

namespace dagdc {

// Whether a graph has too many edges for its stability to be checked. Its colliders then count for
// nothing; so many edges mostly stand in for hidden causes anyway.
bool is_too_dense(std::size_t edges, int d);

// Searches afresh on moments perturbed by their sampling error and misfit. For each edge a -> b,
// returns the log odds that such a search directs it so. One that leaves it open counts half, and
// so does one without the edge. `constraints` holds the directions that other evidence settled.
Matrix stability_of_directions(const GraphScore& plain, const Tolerance& tolerance,
                               const Constraints& constraints, const Graph& graph,
                               Executor& executor);

}  // namespace dagdc

// Reversing an edge of a DAG, so that the new graph still accounts for the same dependence.
#pragma once

#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "direction/variances.hpp"
#include "graph/graph_score.hpp"
#include "stats/regression.hpp"

namespace dagdc {

struct Family {
  std::vector<int> parents;  // ascending
  double score;
  Residual residual;  // where equal noise is in question

  bool has(int parent) const;
};

// A family per variable. They belong to a Turner, so graphs are cheap to copy and compare.
using Families = std::vector<const Family*>;

class Turner {
 public:
  // `score` allows for error and misfit, and `plain` does not. `equal_noise` may be null.
  Turner(const GraphScore& score, const GraphScore& plain, const EqualNoise* equal_noise);

  const Family* family(int b, const std::vector<int>& parents);

  // Without the parents that are not worth their price under both scores, except `kept`.
  const Family* pruned(int b, std::vector<int> parents, int kept = -1);

  // Reverses a -> b alone. Both ends take the other's parents and keep those worth their price.
  // Fails if that is forbidden or would close a cycle.
  bool turn(Families& graph, int a, int b);

  // Reverses a -> b, and first whatever else must turn to keep the graph acyclic. With `upstream`,
  // so do the edges into a that would otherwise bring b new parents: where a Markov-equivalent
  // graph has b -> a, that leads to it. Each turn uses up one of `turns`.
  bool reverse(Families& graph, int a, int b, bool upstream, int& turns);

  // The graph and those Markov-equivalent to it, the nearest first, until there are `most`.
  std::vector<Families> equivalents(const Families& graph, std::size_t most);

 private:
  Vector worth(const GraphScore& score, int b, const std::vector<int>& parents);
  std::optional<int> last_of_detour(const Families& graph, int a, int b) const;

  const GraphScore &score_, &plain_;
  const EqualNoise* equal_noise_;
  int d_;
  Regression regression_;
  std::map<std::pair<int, std::vector<int>>, Family> families_;
  using Pair = std::pair<const Family*, const Family*>;
  std::map<Pair, Pair> turned_;
};

using Edge = std::pair<int, int>;
std::vector<Edge> same_time_edges(const Families& graph);

// The parents of either a or b, besides these two.
std::vector<int> other_parents(const Families& graph, int a, int b);

Graph as_graph(const Families& families);

}  // namespace dagdc

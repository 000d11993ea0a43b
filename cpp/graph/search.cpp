#include "graph/search.hpp"

#include <algorithm>

#include "graph/exact_search.hpp"
#include "graph/order_search.hpp"

namespace dagdc {
namespace {

Graph descend_from(const GraphScore& score, const Graph& start, double budget, Executor& executor) {
  OrderSearch search(score, start, executor, budget);
  search.descend();
  return search.graph();
}

Mask to_mask(const Graph& graph, int rows) {
  Mask edges = Mask::Zero(rows, graph.parents.size());
  for (int b = 0; b < edges.cols(); ++b) {
    for (int a : graph.parents[b]) {
      if (a < rows) edges(a, b) = true;
    }
  }
  return edges;
}

}  // namespace

Graph best_graph(const GraphScore& score, const Graph& start, Effort effort, Executor& executor) {
  const int d = score.constraints.d();
  const bool lagged = score.constraints.p() > d, thorough = effort == Effort::kThorough;
  const bool exact = d <= (thorough ? kSearch.most_exact : kSearch.always_exact);
  if (exact && !lagged) return ExactSearch(score, {}, executor).best();

  const double budget = thorough                   ? kSearch.thorough_work
                        : effort == Effort::kFresh ? kSearch.fresh_work
                                                   : kSearch.follow_work;
  Graph best;
  const auto consider = [&](const Graph& graph) {
    if (best.order.empty() || graph.score < best.score - score.tie()) best = graph;
  };
  if (!start.order.empty()) consider(descend_from(score, start, budget, executor));
  if (start.order.empty() || effort != Effort::kFollow)
    consider(descend_from(score, {{}, order_by_variance(score)}, budget, executor));
  if (thorough) {
    OrderSearch search(score, best, executor, budget);
    search.perturb(std::clamp(kSearch.perturbation_work / (d * d), kSearch.fewest_perturbations,
                              kSearch.most_perturbations));
    consider(search.graph());
  }
  // Too many sets of lagged parents exist to try them all, so the exact search keeps those found.
  if (exact)
    consider(descend_from(score, ExactSearch(score, best, executor).best(), budget, executor));
  return best;
}

Mask compelled_edges(const Graph& graph, const Constraints& constraints) {
  const int d = constraints.d();
  const Mask edge = to_mask(graph, constraints.p());
  const auto adjacent = [&](int a, int b) {
    return (b < d && edge(a, b)) || (a < d && edge(b, a));
  };
  Mask known = edge;  // lagged edges are directed by time
  for (int b = 0; b < d; ++b) {
    for (int a : graph.parents[b]) {
      const auto collides = [&](int c) { return c != a && !adjacent(a, c); };
      if (a < d)
        known(a, b) = !constraints.allowed(b, a) ||
                      std::any_of(graph.parents[b].begin(), graph.parents[b].end(), collides);
    }
  }

  const auto open = [&](int a, int c) {
    return c < d && adjacent(a, c) && !known(a, c) && !known(c, a);
  };
  const auto is_forced = [&](int a, int b) {
    for (int c : graph.parents[a]) {
      if (known(c, a) && !adjacent(c, b)) return true;  // rule 1
    }
    for (int c : graph.parents[b]) {
      if (c >= d || !known(c, b)) continue;
      if (known(a, c)) return true;  // rule 2
      for (int e : graph.parents[b]) {
        if (e != c && known(e, b) && open(a, c) && open(a, e) && !adjacent(c, e))
          return true;  // rule 3
      }
      for (int e : graph.parents[c]) {
        if (known(e, c) && open(a, e) && adjacent(a, c) && !adjacent(e, b)) return true;  // rule 4
      }
    }
    return false;
  };
  for (bool changed = true; changed;) {
    changed = false;
    for (int b = 0; b < d; ++b) {
      for (int a : graph.parents[b]) {
        if (!known(a, b) && is_forced(a, b)) known(a, b) = changed = true;
      }
    }
  }
  return known.topRows(d);
}

}  // namespace dagdc

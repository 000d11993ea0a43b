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

}  // namespace

Graph best_graph(const GraphScore& score, const Graph& start, Effort effort, Executor& executor) {
  const int d = score.constraints.d();
  const bool lagged = score.constraints.p() > d, thorough = effort == Effort::kThorough;
  const bool exact = d <= (thorough ? kSearch.most_exact : kSearch.always_exact);
  if (exact && !lagged) return ExactSearch(score, {}, executor).best();

  const double budget = thorough ? kSearch.thorough_work : kSearch.follow_work;
  Graph best;
  const auto consider = [&](const Graph& graph) {
    if (best.order.empty() || graph.score < best.score - score.tie()) best = graph;
  };
  if (!start.order.empty()) consider(descend_from(score, start, budget, executor));
  if (start.order.empty() || thorough)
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

}  // namespace dagdc

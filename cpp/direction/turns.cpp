#include "direction/turns.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numeric>
#include <tuple>

namespace dagdc {
namespace {

// Whether `from` is `to` or its ancestor. `barren` marks the variables known not to descend from
// it.
bool leads_to(const Families& graph, int from, int to, std::vector<char>& barren) {
  if (to == from) return true;
  if (to >= static_cast<int>(graph.size()) || barren[to]) return false;
  for (int parent : graph[to]->parents) {
    if (leads_to(graph, from, parent, barren)) return true;
  }
  barren[to] = true;
  return false;
}

}  // namespace

bool Family::has(int parent) const {
  return std::binary_search(parents.begin(), parents.end(), parent);
}

Graph as_graph(const Families& families) {
  Graph graph{{}, std::vector<int>(families.size())};
  for (const Family* family : families) graph.parents.push_back(family->parents);
  std::iota(graph.order.begin(), graph.order.end(), 0);
  graph.restore_order();
  return graph;
}

std::vector<Edge> same_time_edges(const Families& graph) {
  const int d = static_cast<int>(graph.size());
  std::vector<Edge> edges;
  for (int b = 0; b < d; ++b) {
    for (int a : graph[b]->parents) {
      if (a < d) edges.emplace_back(a, b);
    }
  }
  return edges;
}

std::vector<int> other_parents(const Families& graph, int a, int b) {
  std::vector<int> both;
  const std::vector<int>&of_a = graph[a]->parents, &of_b = graph[b]->parents;
  std::set_union(of_a.begin(), of_a.end(), of_b.begin(), of_b.end(), std::back_inserter(both));
  both.erase(std::remove_if(both.begin(), both.end(), [&](int c) { return c == a || c == b; }),
             both.end());
  return both;
}

Turner::Turner(const GraphScore& score, const GraphScore& plain, const EqualNoise* equal_noise)
    : score_(score), plain_(plain), equal_noise_(equal_noise), d_(score.constraints.d()) {}

const Family* Turner::family(int b, const std::vector<int>& parents) {
  const auto [entry, is_new] = families_.try_emplace({b, parents});
  if (is_new)
    entry->second = {parents,
                     score_.node(regression_.fit(score_.moments, parents, b), parents.size()),
                     equal_noise_ ? equal_noise_->residual(b, parents) : Residual{}};
  return &entry->second;
}

// Each parent's weight, as a multiple of the least that would be worth its price.
Vector Turner::worth(const GraphScore& score, int b, const std::vector<int>& parents) {
  const double residual = regression_.fit(score.moments, parents, b),
               least = residual * std::expm1(score.edge_penalty / score.rows);
  return regression_.weights().array() /
         (least * regression_.inverse_diagonal()).array().max(1e-300).sqrt();
}

const Family* Turner::pruned(int b, std::vector<int> parents, int kept) {
  while (true) {
    const Vector tolerant = worth(score_, b, parents), plain = worth(plain_, b, parents);
    double least = 1;
    auto weakest = parents.end();
    for (std::size_t k = 0; k < parents.size(); ++k) {
      // Where the signs differ, some smaller error would leave no edge at all.
      const double both =
          tolerant[k] * plain[k] > 0 ? std::min(std::abs(tolerant[k]), std::abs(plain[k])) : 0;
      if (parents[k] == kept || score_.constraints.required(parents[k], b) || both >= least)
        continue;
      least = both;
      weakest = parents.begin() + k;
    }
    if (weakest == parents.end()) return family(b, parents);
    parents.erase(weakest);
  }
}

// A parent of b other than a that descends from a, if there is one.
std::optional<int> Turner::last_of_detour(const Families& graph, int a, int b) const {
  std::vector<char> barren(d_);
  for (int parent : graph[b]->parents) {
    if (parent != a && leads_to(graph, a, parent, barren)) return parent;
  }
  return std::nullopt;
}

bool Turner::turn(Families& graph, int a, int b) {
  const auto& [allowed, required] = score_.constraints;
  if (!allowed(b, a) || required(a, b) || last_of_detour(graph, a, b)) return false;
  const auto [entry, is_new] = turned_.try_emplace({graph[a], graph[b]});
  if (is_new) {
    std::vector<int> of_a, of_b;
    for (int c = 0; c < allowed.rows(); ++c) {
      if (c == a || (c != b && !graph[a]->has(c) && !graph[b]->has(c))) continue;
      if (allowed(c, a)) of_a.push_back(c);
      if (allowed(c, b)) of_b.push_back(c);
    }
    entry->second = {pruned(a, of_a, b), pruned(b, of_b)};
  }
  std::tie(graph[a], graph[b]) = entry->second;
  return true;
}

bool Turner::reverse(Families& graph, int a, int b, bool upstream, int& turns) {
  while (graph[b]->has(a)) {
    if (turns <= 0) return false;
    if (const auto last = last_of_detour(graph, a, b)) {
      if (!reverse(graph, *last, b, upstream, turns)) return false;
      continue;
    }
    const std::vector<int>& above = graph[a]->parents;
    const auto stranger = std::find_if(above.begin(), above.end(), [&](int c) {
      return upstream && c < d_ && !graph[b]->has(c) && score_.constraints.allowed(a, c);
    });
    if (stranger == above.end()) return --turns, turn(graph, a, b);
    if (!reverse(graph, *stranger, a, upstream, turns)) return false;
  }
  return true;
}

std::vector<Families> Turner::equivalents(const Families& graph, std::size_t most) {
  std::vector<Families> found{graph};
  for (std::size_t k = 0; k < found.size(); ++k) {
    for (const auto& [a, b] : same_time_edges(found[k])) {
      Families next = found[k];
      const double before = next[a]->score + next[b]->score;
      if (found.size() < most && turn(next, a, b) &&
          std::abs(next[a]->score + next[b]->score - before) < score_.tie() &&
          std::find(found.begin(), found.end(), next) == found.end())
        found.push_back(std::move(next));
    }
  }
  return found;
}

}  // namespace dagdc

#include "direction/loops.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <set>

#include "direction/settings.hpp"

namespace dagdc {
namespace {

// a = back b + ..., and b = forth a + ...
struct Loop {
  double forth, back;
};

// The moments in which a and b stand for what the loop leaves of them.
GraphScore opened(GraphScore score, int a, int b, const Loop& loop) {
  const Eigen::Matrix2d opening{{1, -loop.back}, {-loop.forth, 1}};
  const std::array<int, 2> ends{a, b};
  score.moments(ends, Eigen::all) = (opening * score.moments(ends, Eigen::all)).eval();
  score.moments(Eigen::all, ends) = (score.moments(Eigen::all, ends) * opening.transpose()).eval();
  return score;
}

// Two variables regressed on the same others.
struct ReducedForm {
  ReducedForm(const Matrix& moments, int a, int b, const std::vector<int>& given) {
    Regression regression;
    aa = regression.fit(moments, given, a);
    on_a = regression.weights();
    bb = regression.fit(moments, given, b);
    on_b = regression.weights();
    ab = moments(a, b);
    for (std::size_t k = 0; k < given.size(); ++k) ab -= moments(given[k], a) * on_b[k];
  }

  // Either weight of a loop fixes the other, since the two noises must be uncorrelated.
  Loop with_forth(double forth) const { return {forth, (ab - forth * aa) / (bb - forth * ab)}; }
  Loop with_back(double back) const { return {(ab - back * bb) / (aa - back * ab), back}; }

  Vector on_a, on_b;
  double aa, bb, ab;  // the residuals' covariance
};

}  // namespace

std::vector<Edge> echoes_of_cycles(const Families& graph, const std::vector<Edge>& held,
                                   Turner& turner) {
  std::map<int, std::set<int>> parents;
  for (const auto& [a, b] : held) {
    for (int end : {a, b})
      parents.try_emplace(end, graph[end]->parents.begin(), graph[end]->parents.end());
    parents[b].erase(a);
    parents[a].insert(b);
  }
  const auto is_useless = [&](int a, int b) {
    std::set<int> with_a = parents[b];
    with_a.insert(a);
    return !turner.pruned(b, {with_a.begin(), with_a.end()})->has(a);
  };
  for (bool again = true; again;) {
    again = false;
    for (const auto& [a, b] : held) {
      if (is_useless(a, b) || is_useless(b, a)) again |= parents[a].erase(b) > 0;
    }
  }

  Families cyclic = graph;
  for (const auto& [b, of_b] : parents) cyclic[b] = turner.pruned(b, {of_b.begin(), of_b.end()});
  std::vector<Edge> echoes;
  for (const auto& [a, b] : same_time_edges(graph)) {
    if (!cyclic[b]->has(a) && !cyclic[a]->has(b)) echoes.emplace_back(a, b);
  }
  return echoes;
}

std::optional<PairLoop> simplest_loop(const Families& graph, int a, int b, const GraphScore& score,
                                      const GraphScore& plain) {
  const std::vector<int> given = other_parents(graph, a, b);
  const auto is_shared = [&](int c) {
    return c < score.constraints.d() && graph[a]->has(c) && graph[b]->has(c);
  };
  if (std::none_of(given.begin(), given.end(), is_shared)) return std::nullopt;
  const ReducedForm form(score.moments, a, b, given);
  const double spreads = std::sqrt(form.aa / form.bb);

  // Each shared parent proposes two loops, in which it acts on one end alone.
  std::optional<PairLoop> best;
  for (std::size_t k = 0; k < given.size(); ++k) {
    if (!is_shared(given[k])) continue;
    const double ratio = form.on_b[k] / form.on_a[k];
    for (const Loop& loop : {form.with_forth(ratio), form.with_back(1 / ratio)}) {
      PairLoop found{loop.forth * spreads, loop.back / spreads, given[k], {}};
      const double weaker = std::min(std::abs(found.forth), std::abs(found.back));
      if (!(std::abs(loop.forth * loop.back) < 1 && weaker > kOrient.least_loop)) continue;
      const GraphScore open = opened(score, a, b, loop), open_plain = opened(plain, a, b, loop);
      Turner turner(open, open_plain, nullptr);
      bool adds_edges = false;
      for (int end : {a, b}) {
        const Family* needed = turner.pruned(end, given);
        for (int c : given) {
          adds_edges |= needed->has(c) && !graph[end]->has(c);
          if (graph[end]->has(c) && !needed->has(c)) found.echoes.emplace_back(c, end);
        }
      }
      if (!adds_edges && found.echoes.size() > (best ? best->echoes.size() : 0)) best = found;
    }
  }
  return best;
}

}  // namespace dagdc

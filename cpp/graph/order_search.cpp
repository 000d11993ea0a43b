#include "graph/order_search.hpp"

#include <algorithm>
#include <random>
#include <tuple>

#include "stats/regression.hpp"

namespace dagdc {

std::vector<int> order_by_variance(const GraphScore& score) {
  const auto& [allowed, required] = score.constraints;
  const int d = score.constraints.d();
  Matrix moments = score.moments;
  for (int a = d; a < moments.rows(); ++a) partial_out(moments, a);
  moments = moments.topLeftCorner(d, d).eval();

  // Prior knowledge comes first: a variable waits for those that may cause it but not follow it.
  std::vector<std::pair<int, int>> waiting(d);
  const auto count_cause = [&, &allowed = allowed, &required = required](int a, int sign) {
    for (int b = 0; b < d; ++b) {
      waiting[b].first += sign * required(a, b);
      waiting[b].second += sign * (allowed(a, b) && !allowed(b, a));
    }
  };
  std::vector<int> order, rest;
  for (int a = 0; a < d; ++a) {
    rest.push_back(a);
    count_cause(a, 1);
  }
  while (!rest.empty()) {
    const auto next = std::min_element(rest.begin(), rest.end(), [&](int a, int b) {
      return waiting[a] != waiting[b] ? waiting[a] < waiting[b]
                                      : moments(a, a) < moments(b, b) * (1 - 1e-9);
    });
    order.push_back(*next);
    count_cause(*next, -1);
    partial_out(moments, *next);
    rest.erase(next);
  }
  return order;
}

OrderSearch::OrderSearch(const GraphScore& score, const Graph& start, Executor& executor,
                         double budget)
    : score_(score),
      executor_(executor),
      d_(score.constraints.d()),
      p_(score.constraints.p()),
      order_(start.order),
      budget_(budget) {
  std::vector<int> positions(d_);
  for (int position = 0; position < d_; ++position) positions[order_[position]] = position;
  for (int b = 0; b < d_; ++b) {
    executor.poll();
    const Candidates candidates = candidates_before(positions[b]);
    std::vector<int> parents;
    for (int a = 0; a < p_; ++a) {
      const bool had = !start.parents.empty() &&
                       std::binary_search(start.parents[b].begin(), start.parents[b].end(), a);
      if (candidates[a] &&
          (score.constraints.required(a, b) || (had && score.constraints.allowed(a, b))))
        parents.push_back(a);
    }
    families_.emplace_back(score, b, parents).select(candidates);
    budget_ -= families_.back().take_work();
  }
  trials_.assign(2, families_[0]);
}

Candidates OrderSearch::candidates_before(int position) const {
  Candidates candidates(p_, true);
  for (int later = position; later < d_; ++later) candidates[order_[later]] = false;
  return candidates;
}

void OrderSearch::set_parents(int b, const std::vector<int>& parents) {
  families_[b] = SweptFamily(score_, b, parents);
  budget_ -= families_[b].take_work();
}

// Carries a variable towards one end of the order, as far as required edges let it. Passing a
// neighbour changes only the candidates of those two, and mostly not their parents.
std::vector<OrderSearch::Step> OrderSearch::slide(int position, int direction) {
  const int moved = order_[position];
  Candidates before = candidates_before(position);  // the predictors ahead of both neighbours
  std::vector<Step> steps;
  Step step{0, -1, -1};
  for (int at = position + direction; at >= 0 && at < d_; at += direction) {
    const int passed = order_[at];
    const int first = direction > 0 ? passed : moved,
              second = moved + passed - first;  // after the swap
    if (score_.constraints.required(second, first)) break;
    before[passed] = false;
    step.passed_parents = -1;
    const auto reselect_if = [&](int b, auto is_stale) {
      int& index = b == moved ? step.moved_parents : step.passed_parents;
      SweptFamily& family = trials_[b != moved];
      if (!is_stale(index < 0 ? families_[b] : family)) return;
      if (index < 0) family = families_[b];
      step.change -= family.score();
      family.select(before);
      step.change += family.score();
      budget_ -= family.take_work();
      index = static_cast<int>(changed_.size());
      changed_.push_back(family.parents());
    };
    reselect_if(first, [&](const SweptFamily& family) { return family.has(second); });
    before[first] = true;
    reselect_if(second, [&](const SweptFamily& family) { return family.wants(first); });
    before[moved] = false;
    steps.push_back(step);
  }
  return steps;
}

void OrderSearch::apply(int position, int direction, const std::vector<Step>& steps, int count) {
  const int moved = order_[position];
  for (int k = 0; k < count; ++k, position += direction) {
    const int passed = order_[position + direction];
    if (steps[k].passed_parents >= 0) set_parents(passed, changed_[steps[k].passed_parents]);
    std::swap(order_[position], order_[position + direction]);
  }
  if (const int index = steps[count - 1].moved_parents; index >= 0)
    set_parents(moved, changed_[index]);
}

bool OrderSearch::move_to_best(int position) {
  executor_.poll();
  changed_.clear();
  const std::vector<Step> left = slide(position, -1), right = slide(position, 1);
  double best = 0;
  int distance = 0;
  for (int direction : {-1, 1}) {
    const std::vector<Step>& steps = direction < 0 ? left : right;
    for (int k = 0; k < static_cast<int>(steps.size()); ++k) {
      if (steps[k].change < best - score_.tie())
        std::tie(best, distance) = std::pair{steps[k].change, direction * (k + 1)};
    }
  }
  if (distance != 0)
    apply(position, distance < 0 ? -1 : 1, distance < 0 ? left : right, std::abs(distance));
  return distance != 0;
}

void OrderSearch::descend() {
  int unmoved = 0;
  for (int turn = 0; turn < kSearch.most_passes * d_ && unmoved < d_ && budget_ > 0; ++turn) {
    const auto position = std::find(order_.begin(), order_.end(), turn % d_) - order_.begin();
    unmoved = move_to_best(static_cast<int>(position)) ? 0 : unmoved + 1;
  }
}

void OrderSearch::perturb(int attempts) {
  std::mt19937 random;  // a fixed sequence, so that the result depends on the data alone
  for (int attempt = 0; attempt < attempts && budget_ > 0; ++attempt) {
    const auto saved = std::make_pair(order_, families_);
    const double before = total();
    for (int k = 0; k < kSearch.forced_moves; ++k) {
      const int position = static_cast<int>(random() % d_), direction = random() % 2 ? 1 : -1;
      changed_.clear();
      const std::vector<Step> steps = slide(position, direction);
      if (!steps.empty())
        apply(position, direction, steps, 1 + static_cast<int>(random() % steps.size()));
    }
    descend();
    // A tie is kept: a walk among equivalent graphs opens new ways down.
    if (total() > before + score_.tie()) std::tie(order_, families_) = saved;
  }
}

double OrderSearch::total() const {
  double sum = 0;
  for (const SweptFamily& family : families_) sum += family.score();
  return sum;
}

Graph OrderSearch::graph() const {
  Graph graph{{}, order_, total()};
  for (const SweptFamily& family : families_) {
    graph.parents.push_back(family.parents());
    std::sort(graph.parents.back().begin(), graph.parents.back().end());
  }
  return graph;
}

}  // namespace dagdc

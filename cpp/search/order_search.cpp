#include "search/order_search.hpp"

#include <algorithm>
#include <random>
#include <tuple>

namespace dagdc {
namespace {

constexpr double kDetermined = 1e-10;  // a candidate with less of its variance left adds nothing

bool contains(const std::vector<int>& values, int value) {
  return std::find(values.begin(), values.end(), value) != values.end();
}

}  // namespace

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

OrderSearch::OrderSearch(const GraphScore& score, const Graph& start, Executor& executor)
    : score_(score),
      executor_(executor),
      d_(score.constraints.d()),
      p_(score.constraints.p()),
      order_(start.order),
      families_(d_),
      whitened_(p_, p_) {
  for (int position = 0; position < d_; ++position) {
    const int b = order_[position];
    std::vector<int> parents = start.parents.empty() ? std::vector<int>{} : start.parents[b];
    for (int a = 0; a < p_; ++a) {
      if (score.constraints.required(a, b) && !contains(parents, a)) parents.push_back(a);
    }
    families_[b] = select(b, candidates_before(position), parents);
  }
}

OrderSearch::Candidates OrderSearch::candidates_before(int position) const {
  Candidates candidates(p_, true);
  for (int later = position; later < d_; ++later) candidates[order_[later]] = false;
  return candidates;
}

// Stepwise selection from the given parents: adds the best candidate while that helps, drops the
// weakest parent if that helps, and repeats.
OrderSearch::Family OrderSearch::select(int b, const Candidates& candidates,
                                        std::vector<int> parents) {
  const Matrix& moments = score_.moments;
  const auto& [allowed, required] = score_.constraints;
  parents.erase(
      std::remove_if(parents.begin(), parents.end(),
                     [&, &allowed = allowed](int a) { return !candidates[a] || !allowed(a, b); }),
      parents.end());

  // `variances_` and `covariances_` (with b) hold what the parents leave of every predictor.
  const auto condition_on = [&](std::size_t k) {
    const int a = parents[k];
    auto row = whitened_.row(k);
    row = moments.row(a);
    for (std::size_t j = 0; j < k; ++j) row -= whitened_(j, a) * whitened_.row(j);
    row *= variances_[a] > kDetermined * moments(a, a) ? 1 / std::sqrt(variances_[a]) : 0;
    variances_ -= row.cwiseAbs2();
    covariances_ -= row[b] * row;
  };
  const auto gain = [&, &allowed = allowed](int a) {
    const bool usable = allowed(a, b) && variances_[a] > kDetermined * moments(a, a);
    return usable ? covariances_[a] * covariances_[a] / variances_[a] : 0;
  };
  const auto helps = [&](double decrease) {
    const double residual = variances_[b];
    const double slope =
        (1 - score_.equal_noise) / (residual - decrease) + score_.equal_noise / score_.noise;
    if (decrease < residual && score_.rows * slope * decrease < score_.edge_penalty)
      return false;  // saves logarithms
    return score_.node(residual - decrease, 1) < score_.node(residual, 0) - score_.tie();
  };

  for (int round = 0;; ++round) {
    variances_ = moments.diagonal();
    covariances_ = moments.row(b);
    for (std::size_t k = 0; k < parents.size(); ++k) condition_on(k);
    while (true) {
      int best = -1;
      double best_gain = 0;
      for (int a = 0; a < p_; ++a) {
        if (candidates[a] && gain(a) > best_gain) std::tie(best, best_gain) = std::pair{a, gain(a)};
      }
      if (best < 0 || !helps(best_gain)) break;
      parents.push_back(best);
      condition_on(parents.size() - 1);
    }

    const double residual = regression_.fit(moments, parents, b);
    const Vector losses = regression_.weights().cwiseAbs2().cwiseQuotient(
        regression_.inverse_diagonal().cwiseMax(1e-300));
    int weakest = -1;
    for (int k = 0; k < losses.size(); ++k) {
      if (!required(parents[k], b) && (weakest < 0 || losses[k] < losses[weakest])) weakest = k;
    }
    if (weakest >= 0 && round < 4 * p_ &&
        score_.node(residual + losses[weakest], 0) < score_.node(residual, 1)) {
      parents.erase(parents.begin() + weakest);
      continue;
    }
    Family family{{}, score_.node(residual, parents.size()), std::vector<char>(p_)};
    for (int a = 0; a < d_; ++a) family.wanted[a] = !candidates[a] && helps(gain(a));
    family.parents = std::move(parents);
    return family;
  }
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
    step.passed_family = -1;
    const auto reselect_if = [&](int b, auto is_stale) {
      int& index = b == moved ? step.moved_family : step.passed_family;
      const Family& old = index < 0 ? families_[b] : changed_[index];
      if (!is_stale(old)) return;
      Family family = select(b, before, old.parents);
      step.change += family.score - old.score;
      index = static_cast<int>(changed_.size());
      changed_.push_back(std::move(family));
    };
    reselect_if(first, [&](const Family& family) { return contains(family.parents, second); });
    before[first] = true;
    reselect_if(second, [&](const Family& family) { return family.wanted[first]; });
    before[moved] = false;
    steps.push_back(step);
  }
  return steps;
}

void OrderSearch::apply(int position, int direction, const std::vector<Step>& steps, int count) {
  const int moved = order_[position];
  for (int k = 0; k < count; ++k, position += direction) {
    const int passed = order_[position + direction];
    if (steps[k].passed_family >= 0)
      families_[passed] = std::move(changed_[steps[k].passed_family]);
    std::swap(order_[position], order_[position + direction]);
  }
  if (const int index = steps[count - 1].moved_family; index >= 0)
    families_[moved] = std::move(changed_[index]);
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
  for (int turn = 0; turn < kTuning.search.most_passes * d_ && unmoved < d_; ++turn) {
    const auto position = std::find(order_.begin(), order_.end(), turn % d_) - order_.begin();
    unmoved = move_to_best(static_cast<int>(position)) ? 0 : unmoved + 1;
  }
}

void OrderSearch::perturb(int attempts) {
  std::mt19937 random;  // a fixed sequence, so that the result depends on the data alone
  for (int attempt = 0; attempt < attempts; ++attempt) {
    const auto saved = std::make_pair(order_, families_);
    const double before = total();
    for (int k = 0; k < kTuning.search.forced_moves; ++k) {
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
  for (const Family& family : families_) sum += family.score;
  return sum;
}

Graph OrderSearch::graph() const {
  Graph graph{{}, order_, total()};
  for (const Family& family : families_) {
    graph.parents.push_back(family.parents);
    std::sort(graph.parents.back().begin(), graph.parents.back().end());
  }
  return graph;
}

Matrix OrderSearch::reversal_costs() {
  Matrix costs = Matrix::Constant(d_, d_, INFINITY);
  for (int position = 0; position < d_; ++position) {
    executor_.poll();
    for (int direction : {-1, 1}) {
      changed_.clear();
      const std::vector<Step> steps = slide(position, direction);
      double best = INFINITY;  // of the places at least this far away
      for (int k = static_cast<int>(steps.size()); k > 0; --k) {
        best = std::min(best, steps[k - 1].change);
        const auto [early, late] = std::minmax({position, position + direction * k});
        costs(order_[early], order_[late]) = std::min(costs(order_[early], order_[late]), best);
      }
    }
  }
  return costs;
}

}  // namespace dagdc

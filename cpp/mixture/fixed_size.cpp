#include "mixture/fixed_size.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "mixture/splits.hpp"

namespace dagdc {
namespace {

Trial brief(Assigning assigning) {
  return {assigning, Effort::kFresh, INFINITY, kTuning.moves.forced_steps};
}

void keep_better(Mixture& best, Mixture rival) {
  if (rival.beats(best, 1e-6)) best = std::move(rival);
}

Mixture shrink(Em& em, Mixture mixture, int n_clusters) {
  while (mixture.size() > n_clusters) {
    Mixture best;
    for (int k = 0; k < mixture.size(); ++k) {
      Mixture merged = mixture;
      merged.merge(k, nearest_cluster(em.context(), mixture, k));
      keep_better(best, em.run(std::move(merged), brief(Assigning::kKeep)));
    }
    mixture = std::move(best);
  }
  return mixture;
}

// Empty if the cluster has only one member.
Mixture best_split(Em& em, const Mixture& mixture, int k) {
  Mixture best;
  for (const auto& leaving : propose_splits(em.context(), mixture, k)) {
    Mixture split = mixture;
    split.split(k, leaving);
    keep_better(best, em.run(std::move(split), brief(Assigning::kSharp)));
  }
  return best;
}

// What a cluster's split costs changes little when others are split, so each round tries only the
// new clusters and the cheapest of the old.
Mixture grow(Em& em, Mixture mixture, int n_clusters) {
  std::vector<double> costs(mixture.size(), -INFINITY);
  while (mixture.size() < n_clusters) {
    Mixture best;
    int chosen = -1;
    std::vector<int> order(mixture.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return costs[a] < costs[b]; });
    int old_tried = 0;
    for (int k : order) {
      if (costs[k] > -INFINITY && old_tried++ >= kTuning.moves.forced_retries && chosen >= 0) break;
      Mixture split = best_split(em, mixture, k);
      costs[k] = split.criterion - mixture.criterion;
      if (split.beats(best, 1e-6)) best = std::move(split), chosen = k;
    }
    if (chosen < 0) throw std::runtime_error("no cluster could be split");
    mixture = std::move(best);
    costs[chosen] = -INFINITY;
    costs.push_back(-INFINITY);
  }
  return mixture;
}

}  // namespace

Mixture with_size(Em& em, Mixture mixture, int n_clusters, const std::vector<Mixture>& starts) {
  Mixture best = grow(em, shrink(em, std::move(mixture), n_clusters), n_clusters);
  keep_better(best, em.run(best, {Assigning::kKeep}));
  for (const Mixture& start : starts) keep_better(best, em.run(start, {Assigning::kKeep}));
  Mixture polished = best;
  polished.refit_all = true;
  polished = em.run(std::move(polished), {Assigning::kKeep, Effort::kThorough});
  best.converged = polished.converged;
  keep_better(best, std::move(polished));
  return best;
}

}  // namespace dagdc

#include "mixture/refinement.hpp"

#include <algorithm>
#include <utility>

#include "mixture/attempts.hpp"
#include "mixture/em.hpp"
#include "mixture/fixed_size.hpp"
#include "mixture/splits.hpp"

namespace dagdc {
namespace {

class Search {
 public:
  Search(Em& em, int most_clusters)
      : context_(em.context()),
        em_(em),
        most_clusters_(most_clusters > 0 ? most_clusters : context_.subjects.n()) {}

  Mixture run(const std::vector<Cuts>& starts, int n_clusters) {
    start_from_one_cluster();
    for (const Cuts& cuts : starts) try_cuts(cuts);
    split_and_merge();
    while (polish() && split_and_merge()) {
    }
    if (n_clusters == 0 || n_clusters == best_.size()) return std::move(best_);
    std::vector<Mixture> suitable;
    for (const Cuts& cuts : starts) {
      for (const Labels& labels : cuts) {
        if (*std::max_element(labels.begin(), labels.end()) + 1 == n_clusters)
          suitable.push_back(Mixture::from_labels(labels, pooled_));
      }
    }
    return with_size(em_, std::move(best_), n_clusters, suitable);
  }

 private:
  void start_from_one_cluster() {
    best_ = em_.run(em_.blank_start(Labels(context_.subjects.n(), 0)), {});
    pooled_ = best_.clusters[0];
  }

  // Tells whether anything changed.
  bool split_and_merge() {
    for (bool any = false;; any = true) {
      const bool merged = try_merges(), split = try_splits();
      if (!merged && !split) return any;
    }
  }

  Mixture split(int k, const std::vector<int>& leaving, double to_beat) {
    Mixture mixture = best_;
    mixture.split(k, leaving);
    return em_.run(std::move(mixture), {Assigning::kFree, Effort::kFresh, to_beat});
  }

  Mixture merge(int from, int into, double to_beat) {
    Mixture mixture = best_;
    mixture.merge(from, into);
    Mixture quick = em_.run(mixture, {Assigning::kFree, Effort::kFresh, to_beat});
    // Without equal noise the quick search often errs, and then a cluster's halves beat the whole.
    double price = 0;
    for (const ClusterPointer& cluster : quick.clusters)
      price = std::max(price, cluster->model.graph.edges() * cluster->score->edge_penalty);
    const bool is_near_miss =
        quick.criterion > to_beat && quick.criterion < to_beat + kTuning.moves.near_miss * price;
    if (context_.equal_noise || !is_near_miss) return quick;
    return em_.run(std::move(mixture), {Assigning::kFree, Effort::kThorough, to_beat});
  }

  double real_gain() const {
    return kTuning.moves.real_gain + kTuning.moves.real_tolerances * em_.tolerance();
  }

  // Keeps the mixture if it is the best so far, and tells whether it is a real change.
  bool accept(Mixture mixture) {
    if (!(mixture.criterion < best_.criterion - 1e-6)) return false;
    const bool changed =
        mixture.size() != best_.size() || mixture.criterion < best_.criterion - real_gain();
    best_ = std::move(mixture);
    return changed;
  }

  void try_cuts(const Cuts& cuts) {
    double best = INFINITY;
    int idle = 0;
    for (const Labels& labels : cuts) {
      Mixture start = Mixture::from_labels(labels, pooled_);
      if (start.size() > most_clusters_) break;
      Mixture mixture =
          em_.run(std::move(start), {Assigning::kFree, Effort::kFresh, best_.criterion});
      idle = mixture.criterion < best - real_gain() ? 0 : idle + 1;
      best = std::min(best, mixture.criterion);
      accept(std::move(mixture));
      if (idle >= kTuning.moves.patience) break;
    }
  }

  bool try_splits() {
    bool improved = false;
    for (int k = 0; k < best_.size() && best_.size() < most_clusters_; ++k) {
      if (!attempts_.is_new(best_.members(k))) continue;
      Mixture winner;
      for (const auto& leaving : propose_splits(context_, best_, k)) {
        Mixture mixture = split(k, leaving, std::min(best_.criterion, winner.criterion));
        if (mixture.criterion < winner.criterion - 1e-6) winner = std::move(mixture);
      }
      improved |= accept(std::move(winner));
    }
    return improved;
  }

  bool try_merges() {
    bool improved = false;
    for (int k = best_.size() - 1; k >= 0 && best_.size() > 1; k = std::min(k, best_.size()) - 1) {
      const int other = nearest_cluster(context_, best_, k);
      if (!attempts_.is_new(best_.members(k), best_.members(other))) continue;
      improved |= accept(merge(k, other, best_.criterion));
    }
    return improved;
  }

  // Lets the thorough search improve on the quick ones.
  bool polish() {
    Mixture mixture = best_;
    mixture.refit_all = true;
    return accept(em_.run(std::move(mixture), {Assigning::kFree, Effort::kThorough, INFINITY}));
  }

  const Context& context_;
  Em& em_;
  const int most_clusters_;
  Mixture best_;
  ClusterPointer pooled_;
  Attempts attempts_;
};

Mixture fit_to_labels(Em& em, const Labels& labels, bool reassign) {
  const Assigning assigning = reassign ? Assigning::kKeep : Assigning::kHeld;
  Mixture mixture = em.blank_start(labels);
  if (!reassign) mixture.held = labels;
  // The first graphs are fitted before the dispersion is known, so they get a second look.
  mixture = em.run(std::move(mixture), {assigning});
  mixture.refit_all = true;
  Mixture polished = em.run(mixture, {assigning, Effort::kThorough});
  return polished.beats(mixture, 1e-6) ? polished : mixture;
}

}  // namespace

Refinement refine(const Context& context, const Plan& plan) {
  Em em(context);
  Mixture mixture = plan.labels.empty()
                        ? Search(em, plan.most_clusters).run(plan.starts, plan.n_clusters)
                        : fit_to_labels(em, plan.labels, plan.reassign);
  std::map<int, double> criteria = em.criteria();
  criteria[mixture.size()] = mixture.criterion;  // a lower one may have needed subjects held
  return {std::move(mixture), em.background().dispersion, std::move(criteria)};
}

}  // namespace dagdc

#include "mixture/refinement.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "mixture/em.hpp"
#include "mixture/splits.hpp"

namespace dagdc {
namespace {

class Search {
 public:
  explicit Search(const Context& context) : context_(context), em_(context) {}

  Refinement run(const std::vector<Cuts>& starts, int n_clusters) {
    start_from_one_cluster();
    for (const Cuts& cuts : starts) try_cuts(cuts);
    do {
      split_and_merge();
    } while (polish());
    if (n_clusters > 0 && n_clusters != best_.size()) force(n_clusters, starts);
    return {std::move(best_), em_.background().dispersion, std::move(criteria_)};
  }

 private:
  void start_from_one_cluster() {
    best_ = from_labels(Labels(context_.subjects.n(), 0),
                        std::make_shared<const Cluster>(em_.background().cluster), INFINITY);
    pooled_ = best_.clusters[0];
  }

  void split_and_merge() {
    for (bool changed = true; changed;) {
      changed = try_merges();
      changed |= try_splits();
    }
  }

  Mixture from_labels(const Labels& labels, const ClusterPointer& origin, double to_beat) {
    Mixture mixture;
    mixture.restart(labels,
                    std::vector(*std::max_element(labels.begin(), labels.end()) + 1, origin));
    return record(em_.run(std::move(mixture), Effort::kFresh, to_beat));
  }

  Mixture split(int k, const std::vector<int>& leaving, double to_beat) {
    Mixture mixture = best_;
    mixture.split(k, leaving);
    return record(em_.run(std::move(mixture), Effort::kFresh, to_beat));
  }

  Mixture merge(int from, int into, double to_beat) {
    Mixture mixture = best_;
    mixture.merge(from, into);
    Mixture quick = record(em_.run(mixture, Effort::kFresh, to_beat));
    // Without equal noise the quick search often errs, and then a cluster's halves beat the whole.
    const bool is_near_miss =
        quick.criterion > to_beat &&
        quick.criterion < to_beat + kTuning.moves.near_miss * std::abs(to_beat);
    if (context_.equal_noise || !is_near_miss) return quick;
    return record(em_.run(std::move(mixture), Effort::kThorough, to_beat));
  }

  Mixture record(Mixture mixture) {
    if (mixture.size() == 0) return mixture;
    double& value = criteria_.try_emplace(mixture.size(), INFINITY).first->second;
    value = std::min(value, mixture.criterion);
    return mixture;
  }

  // Keeps the mixture if it is the best so far, and tells whether it is a real change.
  bool accept(Mixture mixture) {
    if (!(mixture.criterion < best_.criterion - 1e-6)) return false;
    const bool changed = mixture.size() != best_.size() ||
                         mixture.criterion < best_.criterion - kTuning.moves.real_gain -
                                                 kTuning.moves.real_tolerances * em_.tolerance();
    best_ = std::move(mixture);
    return changed;
  }

  void try_cuts(const Cuts& cuts) {
    double best = INFINITY;
    int idle = 0;
    for (const Labels& labels : cuts) {
      Mixture mixture = from_labels(labels, pooled_, best_.criterion);
      idle = mixture.criterion < best - kTuning.moves.real_gain ? 0 : idle + 1;
      best = std::min(best, mixture.criterion);
      accept(std::move(mixture));
      if (idle >= kTuning.moves.patience) break;
    }
  }

  // A cluster that has not been refitted since its splits failed is not tried again.
  bool try_splits() {
    bool improved = false;
    for (int k = 0; k < best_.size(); ++k) {
      if (!tried_.emplace(best_.clusters[k], nullptr).second) continue;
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
      if (!tried_.insert(std::minmax(best_.clusters[k], best_.clusters[other])).second) continue;
      improved |= accept(merge(k, other, best_.criterion));
    }
    // Forget the clusters that are gone, to free their memory.
    const auto is_gone = [&](const ClusterPointer& cluster) {
      return cluster && !std::count(best_.clusters.begin(), best_.clusters.end(), cluster);
    };
    for (auto entry = tried_.begin(); entry != tried_.end();) {
      entry =
          is_gone(entry->first) || is_gone(entry->second) ? tried_.erase(entry) : std::next(entry);
    }
    return improved;
  }

  // Lets the thorough search improve on the quick ones.
  bool polish() {
    Mixture mixture = best_;
    mixture.refit_all = true;
    return accept(record(em_.run(std::move(mixture), Effort::kThorough, INFINITY)));
  }

  // Walks to the number of clusters asked for by the least harmful splits or merges.
  void force(int n_clusters, const std::vector<Cuts>& starts) {
    em_.fix_size();
    while (best_.size() != n_clusters) {
      Mixture winner;
      const auto consider = [&](Mixture mixture) {
        if (mixture.criterion < winner.criterion) winner = std::move(mixture);
      };
      for (int k = 0; k < best_.size(); ++k) {
        if (best_.size() > n_clusters) {
          consider(merge(k, nearest_cluster(context_, best_, k), winner.criterion));
        } else {
          for (const auto& leaving : propose_splits(context_, best_, k))
            consider(split(k, leaving, winner.criterion));
        }
      }
      best_ = std::move(winner);
    }
    for (const Cuts& cuts : starts) {
      for (const Labels& labels : cuts) {
        if (*std::max_element(labels.begin(), labels.end()) + 1 == n_clusters)
          accept(from_labels(labels, pooled_, best_.criterion));
      }
    }
    polish();
  }

  const Context& context_;
  Em em_;
  Mixture best_;
  ClusterPointer pooled_;
  std::map<int, double> criteria_;
  std::set<std::pair<ClusterPointer, ClusterPointer>> tried_;  // merges, and splits with a null
};

}  // namespace

Refinement refine(const Context& context, const std::vector<Cuts>& starts, int n_clusters) {
  return Search(context).run(starts, n_clusters);
}

}  // namespace dagdc

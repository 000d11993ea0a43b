#include "mixture/refinement.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "mixture/criterion.hpp"
#include "mixture/splits.hpp"

namespace dagdc {
namespace {

constexpr int kMaxEmSteps = 200;
constexpr int kSmallestCluster = 2;  // a subject like no other is an outlier, not a cluster
constexpr int kPatience = 2;         // cuts, or EM steps, in a row that bring nothing
constexpr double kHopeless = 8;      // a trial ends when this many steps like its last would not do
constexpr double kNearMiss = 0.1;    // of the criterion

// Student's t noise with five degrees of freedom scatters variances four times as widely as
// Gaussian noise. Far more than that, and subjects differ in which variables are noisy. Few rows
// seldom reach into the tails, so they get less allowance.
double most_noise_scatter(const Subjects& subjects) {
  double rows = 0;
  for (int i = 0; i < subjects.n(); ++i) rows += subjects.rows(i) / subjects.n();
  return 1 + 6 * rows / (rows + 25);
}

using ClusterPointer = std::shared_ptr<const Cluster>;

class Search {
 public:
  explicit Search(const Context& context)
      : context_(context), background_(context), tolerance_(0.02 + 1e-4 * context.subjects.n()) {}

  Refinement run(const std::vector<Cuts>& starts, int n_clusters) {
    best_ = from_labels(Labels(context_.subjects.n(), 0),
                        std::make_shared<const Cluster>(background_.cluster), INFINITY);
    pooled_ = best_.clusters[0];
    for (const Cuts& cuts : starts) try_cuts(cuts);
    do {
      while (try_merges() | try_splits()) {
      }
    } while (polish());
    if (n_clusters > 0 && n_clusters != best_.size()) force(n_clusters, starts);
    return {std::move(best_), background_.dispersion, std::move(criteria_), converged_};
  }

 private:
  // EM until the criterion stops falling, or plainly will not fall below `to_beat`. The graph step
  // has a score of its own, so the criterion can rise; the best mixture seen is returned.
  Mixture run_em(Mixture mixture, Effort effort, double to_beat) {
    Mixture best;
    int idle = 0;
    converged_ = true;
    for (int step = 0; step < kMaxEmSteps; ++step) {
      const Labels before = mixture.labels;
      graph_step(context_, mixture, step == 0 ? effort : Effort::kFollow);
      dispersion_step(context_, mixture);
      assignment_step(context_, background_, mixture);
      if (fixed_size_ && has_empty_cluster(mixture)) {
        if (step > 0) return best;
        mixture.labels = before;  // more clusters were asked for than the data will hold apart
        mixture.criterion = information_criterion(mixture);
        return mixture;
      }
      if (!fixed_size_ && drop_small_clusters(mixture)) continue;

      mixture.criterion = information_criterion(mixture);
      const double gain = best.criterion - mixture.criterion;
      if (gain > 0) best = mixture;
      idle = gain > tolerance_ ? 0 : idle + 1;
      if (idle >= kPatience ||
          (step >= 2 && best.criterion - kHopeless * std::max(gain, 0.0) > to_beat))
        return best;
    }
    converged_ = false;
    return best;
  }

  static bool has_empty_cluster(const Mixture& mixture) {
    const std::vector<int> counts = mixture.member_counts(true);
    return *std::min_element(counts.begin(), counts.end()) == 0;
  }

  bool drop_small_clusters(Mixture& mixture) const {
    const std::vector<int> counts = mixture.member_counts(false);
    const auto largest = std::max_element(counts.begin(), counts.end()) - counts.begin();
    std::vector<int> kept;
    for (int k = 0; k < mixture.size(); ++k) {
      if (counts[k] >= kSmallestCluster || k == largest) kept.push_back(k);
    }
    if (kept.size() == counts.size()) return false;
    std::vector<ClusterPointer> clusters;
    for (int k : kept) clusters.push_back(mixture.clusters[k]);
    mixture.clusters = clusters;
    mixture.shares = mixture.shares(kept).eval();
    mixture.shares /= mixture.shares.sum();
    assignment_step(context_, background_, mixture);
    return true;
  }

  Mixture from_labels(const Labels& labels, const ClusterPointer& origin, double to_beat) {
    Mixture mixture;
    mixture.restart(labels,
                    std::vector(*std::max_element(labels.begin(), labels.end()) + 1, origin));
    return record(run_em(std::move(mixture), Effort::kFresh, to_beat));
  }

  Mixture split(int k, const std::vector<int>& leaving, double to_beat) {
    Mixture mixture = best_;
    const int added = mixture.size();
    mixture.clusters.push_back(mixture.clusters[k]);
    mixture.membership.conservativeResize(Eigen::NoChange, added + 1);
    mixture.membership.col(added).setZero();
    mixture.trust.conservativeResize(Eigen::NoChange, added + 1);
    mixture.trust.col(added).setOnes();
    for (int i : leaving) {
      mixture.membership.row(i).setUnit(added);
      mixture.labels[i] = added;
      mixture.belongs[i] = 1;
    }
    return record(run_em(std::move(mixture), Effort::kFresh, to_beat));
  }

  Mixture merge(int from, int into, double to_beat) {
    Mixture mixture = best_;
    const int last = mixture.size() - 1;
    mixture.membership.col(into) += mixture.membership.col(from);
    mixture.trust.col(into) = mixture.trust.col(into).cwiseMax(mixture.trust.col(from));
    for (int& label : mixture.labels) {
      if (label == from) label = into;
      if (label == last) label = from;
    }
    for (Eigen::MatrixXd* table : {&mixture.membership, &mixture.trust}) {
      table->col(from) = table->col(last);
      table->conservativeResize(Eigen::NoChange, last);
    }
    mixture.clusters[from] = mixture.clusters[last];
    mixture.clusters.pop_back();
    Mixture quick = record(run_em(mixture, Effort::kFresh, to_beat));
    // Without equal noise the quick search often errs, and then a cluster's halves beat the whole.
    const bool is_near_miss =
        quick.criterion > to_beat && quick.criterion < to_beat + kNearMiss * std::abs(to_beat);
    if (context_.equal_noise || !is_near_miss) return quick;
    return record(run_em(std::move(mixture), Effort::kThorough, to_beat));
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
    const bool changed =
        mixture.size() != best_.size() || mixture.criterion < best_.criterion - 1 - 10 * tolerance_;
    best_ = std::move(mixture);
    return changed;
  }

  void try_cuts(const Cuts& cuts) {
    double best = INFINITY;
    int idle = 0;
    for (const Labels& labels : cuts) {
      Mixture mixture = from_labels(labels, pooled_, best_.criterion);
      idle = mixture.criterion < best - 1 ? 0 : idle + 1;
      best = std::min(best, mixture.criterion);
      accept(std::move(mixture));
      if (idle >= kPatience) break;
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
    return accept(record(run_em(std::move(mixture), Effort::kThorough, INFINITY)));
  }

  // Walks to the number of clusters asked for by the least harmful splits or merges.
  void force(int n_clusters, const std::vector<Cuts>& starts) {
    fixed_size_ = true;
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
  const Background background_;
  const double tolerance_;
  Mixture best_;
  ClusterPointer pooled_;
  std::map<int, double> criteria_;
  std::set<std::pair<ClusterPointer, ClusterPointer>> tried_;  // merges, and splits with a null
  bool fixed_size_ = false;
  bool converged_ = true;  // of the latest EM run
};

}  // namespace

Refinement refine(const Context& context, const std::vector<Cuts>& starts, int n_clusters) {
  return Search(context).run(starts, n_clusters);
}

bool supports_equal_noise(const Context& context, const Mixture& mixture) {
  // How widely members' noise scatters about their own cluster's, whether or not that is equal.
  const Context own_noise{context.subjects, context.constraints, false, context.executor};
  Mixture own = mixture;
  for (ClusterPointer& pointer : own.clusters) {
    Cluster cluster = *pointer;
    cluster.deviances = deviances(context.subjects, cluster.model, false, context.executor);
    pointer = std::make_shared<const Cluster>(std::move(cluster));
  }
  dispersion_step(own_noise, own);
  const double scatter = own.dispersion.noise / own.dispersion.rows;
  if (scatter > most_noise_scatter(context.subjects)) return false;

  double evidence = 0, allowance = 0;
  for (const ClusterPointer& cluster : mixture.clusters) {
    GraphScore score = *cluster->score;
    const auto best_score = [&](double equal_noise) {
      score.equal_noise = equal_noise;
      return best_graph(score, cluster->model.graph, Effort::kFresh, context.executor).score;
    };
    evidence += best_score(std::min(1.0, 1 / scatter)) - best_score(0);
    allowance += 0.5 * (context.subjects.d() - 1) * score.edge_penalty;
  }
  return evidence <= allowance + 1e-6;
}

}  // namespace dagdc

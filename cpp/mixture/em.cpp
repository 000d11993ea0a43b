#include "mixture/em.hpp"

#include <algorithm>

#include "mixture/criterion.hpp"
#include "mixture/steps.hpp"

namespace dagdc {
namespace {

void sharpen(Mixture& mixture) {
  for (int i = 0; i < mixture.membership.rows(); ++i) {
    if (mixture.labels[i] >= 0) mixture.membership.row(i).setUnit(mixture.labels[i]);
  }
}

}  // namespace

Em::Em(const Context& context)
    : context_(context),
      background_(context),
      tolerance_(kTuning.em.tolerance + kTuning.em.tolerance_per_test * context.subjects.n() *
                                            context.subjects.possible_edges()) {}

Mixture Em::run(Mixture mixture, const Trial& trial) {
  const bool keeps = trial.assigning == Assigning::kKeep || trial.assigning == Assigning::kSharp;
  Mixture best;
  bool converged = false;
  for (int step = 0, idle = 0; step < trial.most_steps && !converged; ++step) {
    if (keeps) mixture.held.clear();
    if (trial.assigning == Assigning::kSharp) sharpen(mixture);
    graph_step(context_, mixture, step == 0 ? trial.effort : Effort::kFollow);
    dispersion_step(context_, mixture);
    assignment_step(context_, background_, mixture);
    if (keeps) fill_small_clusters(mixture);
    if (trial.assigning == Assigning::kFree && drop_small_clusters(mixture)) continue;

    mixture.criterion = mixture_criterion(mixture);
    const double gain = std::max(best.criterion - mixture.criterion, 0.0);
    idle = mixture.beats(best, tolerance_) ? 0 : idle + 1;
    if (mixture.beats(best)) best = mixture;
    converged = idle >= kTuning.em.patience;
    if (step >= 2 && best.criterion - kTuning.em.hopeless * gain > trial.to_beat) break;
  }
  best.converged = converged;
  if (best.size() > 0) {
    double& lowest = criteria_.try_emplace(best.size(), INFINITY).first->second;
    lowest = std::min(lowest, best.criterion);
  }
  return best;
}

Mixture Em::blank_start(const Labels& labels) const {
  return Mixture::from_labels(labels, std::make_shared<const Cluster>(background_.cluster));
}

bool Em::drop_small_clusters(Mixture& mixture) const {
  const std::vector<int> counts = mixture.member_counts(false);
  const auto largest = std::max_element(counts.begin(), counts.end()) - counts.begin();
  std::vector<int> kept;
  for (int k = 0; k < mixture.size(); ++k) {
    if (counts[k] >= kTuning.em.smallest_cluster || k == largest) kept.push_back(k);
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

// A cluster that is short of members takes those that lose least by it, from clusters that can
// spare them.
void Em::fill_small_clusters(Mixture& mixture) const {
  const int n = context_.subjects.n();
  const int fewest = std::min(kTuning.em.smallest_cluster, n / mixture.size());
  std::vector<int> counts = mixture.member_counts(true);
  if (*std::min_element(counts.begin(), counts.end()) >= fewest) return;

  Likelihood likelihood(context_.subjects, mixture.dispersion, context_.equal_noise);
  mixture.held.assign(n, -1);
  for (int k = 0; k < mixture.size(); ++k) {
    for (; counts[k] < fewest; ++counts[k]) {
      int chosen = -1;
      double least = INFINITY;
      for (int i = 0; i < n; ++i) {
        if (counts[mixture.labels[i]] <= fewest) continue;
        likelihood.select(i);
        const double loss = likelihood.distance(mixture.clusters[k]->deviances[i]) -
                            likelihood.distance(mixture.clusters[mixture.labels[i]]->deviances[i]);
        if (chosen < 0 || loss < least) chosen = i, least = loss;
      }
      --counts[mixture.labels[chosen]];
      mixture.labels[chosen] = mixture.held[chosen] = k;
    }
  }
  assignment_step(context_, background_, mixture);
  for (int i = 0; i < n; ++i) {
    if (mixture.held[i] >= 0)
      mixture.belongs[i] = 1;  // or a cluster of outliers would have no rows
  }
}

}  // namespace dagdc

#include "mixture/em.hpp"

#include <algorithm>

#include "mixture/criterion.hpp"
#include "mixture/steps.hpp"

namespace dagdc {
namespace {

bool has_empty_cluster(const Mixture& mixture) {
  const std::vector<int> counts = mixture.member_counts(true);
  return *std::min_element(counts.begin(), counts.end()) == 0;
}

}  // namespace

Em::Em(const Context& context)
    : context_(context),
      background_(context),
      tolerance_(kTuning.em.tolerance + kTuning.em.tolerance_per_subject * context.subjects.n()) {}

Mixture Em::run(Mixture mixture, Effort effort, double to_beat) const {
  Mixture best;
  mixture.converged = true;
  for (int step = 0, idle = 0; step < kTuning.em.most_steps; ++step) {
    const Labels before = mixture.labels;
    graph_step(context_, mixture, step == 0 ? effort : Effort::kFollow);
    dispersion_step(context_, mixture);
    assignment_step(context_, background_, mixture);
    if (fixed_size_ && has_empty_cluster(mixture)) {
      if (step > 0) return best;
      mixture.labels = before;  // more clusters were asked for than the data will hold apart
      mixture.criterion = mixture_criterion(mixture);
      return mixture;
    }
    if (!fixed_size_ && drop_small_clusters(mixture)) continue;

    mixture.criterion = mixture_criterion(mixture);
    const double gain = best.criterion - mixture.criterion;
    if (gain > 0) best = mixture;
    idle = gain > tolerance_ ? 0 : idle + 1;
    const bool is_hopeless =
        step >= 2 && best.criterion - kTuning.em.hopeless * std::max(gain, 0.0) > to_beat;
    if (idle >= kTuning.em.patience || is_hopeless) return best;
  }
  best.converged = false;
  return best;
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

}  // namespace dagdc

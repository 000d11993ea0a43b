#include "mixture/noise_choice.hpp"

#include <algorithm>

#include "mixture/em.hpp"
#include "mixture/steps.hpp"

namespace dagdc {
namespace {

double most_noise_scatter(const Subjects& subjects) {
  double rows = 0;
  for (int i = 0; i < subjects.n(); ++i) rows += subjects.rows(i) / subjects.n();
  return 1 + kTuning.equal_noise.scatter * rows / (rows + kTuning.equal_noise.scatter_rows);
}

double unevenness(const Vector& variances) {
  const Eigen::ArrayXd logs = variances.array().log();
  return (logs - logs.mean()).square().mean();
}

// With equal noise, effects vary more than their causes. Variables that are more alike in variance
// than their noises are have been standardised, and any likeness of the noises is an accident.
bool looks_standardised(const Mixture& mixture) {
  double excess = 0;
  for (const ClusterPointer& cluster : mixture.clusters) {
    const Vector& noise = cluster->model.noise;
    excess +=
        cluster->rows * (unevenness(noise) -
                         unevenness(cluster->score->moments.diagonal().head(noise.size())) - 1e-12);
  }
  return excess > 0;
}

// How widely members' noise scatters about their own cluster's, whether or not that is equal.
double noise_scatter(const Context& context, const Mixture& mixture) {
  const Context own_noise{context.subjects, context.constraints, false, context.executor};
  Mixture own = mixture;
  for (ClusterPointer& pointer : own.clusters) {
    Cluster cluster = *pointer;
    cluster.deviances = deviances(context.subjects, cluster.model, false, context.executor);
    pointer = std::make_shared<const Cluster>(std::move(cluster));
  }
  dispersion_step(own_noise, own);
  return own.dispersion.noise / own.dispersion.rows;
}

}  // namespace

bool suggests_equal_noise(const Context& context) {
  Em em(context);
  const Mixture one = em.run(em.blank_start(Labels(context.subjects.n(), 0)),
                             {Assigning::kFree, Effort::kFresh, INFINITY, 1});
  return !looks_standardised(one) &&
         std::sqrt(unevenness(one.clusters[0]->model.noise)) < kTuning.equal_noise.uneven &&
         noise_scatter(context, one) <= most_noise_scatter(context.subjects);
}

bool supports_equal_noise(const Context& context, const Mixture& mixture) {
  // A fit with per-variable noise points its edges anywhere, so its variances cannot tell this.
  if (mixture.clusters[0]->score->equal_noise > 0 && looks_standardised(mixture)) return false;

  const double scatter = noise_scatter(context, mixture);
  if (scatter > most_noise_scatter(context.subjects)) return false;

  double evidence = 0, allowance = 0;
  for (const ClusterPointer& cluster : mixture.clusters) {
    GraphScore score = *cluster->score;
    const auto best_score = [&](double equal_noise) {
      score.equal_noise = equal_noise;
      return best_graph(score, cluster->model.graph, Effort::kFresh, context.executor).score;
    };
    evidence += best_score(std::min(1.0, 1 / scatter)) - best_score(0);
    allowance += kTuning.equal_noise.allowance * (context.subjects.d() - 1) * score.edge_penalty;
  }
  return evidence <= allowance + 1e-6;
}

}  // namespace dagdc

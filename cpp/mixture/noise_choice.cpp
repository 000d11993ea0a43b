#include "mixture/noise_choice.hpp"

#include <algorithm>

#include "mixture/steps.hpp"

namespace dagdc {
namespace {

double most_noise_scatter(const Subjects& subjects) {
  double rows = 0;
  for (int i = 0; i < subjects.n(); ++i) rows += subjects.rows(i) / subjects.n();
  return 1 + kTuning.equal_noise.scatter * rows / (rows + kTuning.equal_noise.scatter_rows);
}

// With equal noise, effects vary more than their causes. Variables that are more alike in variance
// than their noises are have been standardised, and any likeness of the noises is an accident.
bool looks_standardised(const Mixture& mixture) {
  const auto unevenness = [](const Vector& variances) {
    const Eigen::ArrayXd logs = variances.array().log();
    return (logs - logs.mean()).square().sum();
  };
  double excess = 0;
  for (const ClusterPointer& cluster : mixture.clusters) {
    const Vector& noise = cluster->model.noise;
    excess +=
        cluster->rows * (unevenness(noise) -
                         unevenness(cluster->score->moments.diagonal().head(noise.size())) - 1e-12);
  }
  return excess > 0;
}

}  // namespace

bool supports_equal_noise(const Context& context, const Mixture& mixture) {
  if (looks_standardised(mixture)) return false;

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
    allowance += kTuning.equal_noise.allowance * (context.subjects.d() - 1) * score.edge_penalty;
  }
  return evidence <= allowance + 1e-6;
}

}  // namespace dagdc

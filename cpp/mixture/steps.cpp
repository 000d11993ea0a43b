#include "mixture/steps.hpp"

#include <algorithm>
#include <utility>

namespace dagdc {
namespace {

bool is_current(const Cluster& cluster, const Vector& membership, const Dispersion& dispersion) {
  const auto near = [](double a, double b) {
    return std::abs(a - b) < kTuning.cluster.stale_dispersion * b;
  };
  return cluster.score && near(cluster.dispersion.rows, dispersion.rows) &&
         near(cluster.dispersion.noise, dispersion.noise) &&
         (cluster.membership - membership).lpNorm<1>() <
             kTuning.cluster.stale_members * membership.sum();
}

// Each multiple is a deviance over its degrees of freedom. Weighting both by trust, not the
// deviance alone, has the same fixed point and gets there much sooner.
Dispersion best_multiples(const Subjects& subjects, const Mixture& mixture, const Vector& sizes) {
  Dispersion dispersion = mixture.dispersion;
  struct Ratio {
    double deviance = 1e-9, freedom = 1e-9;
    void add(double weight, double d, double f) { deviance += weight * d, freedom += weight * f; }
  } absent, present, noise, spread;
  double spread_rows = 1e-9;
  for (int k = 0; k < mixture.size(); ++k) {
    const Cluster& cluster = *mixture.clusters[k];
    const double unfitted = std::max(0.0, 1 - 1 / sizes[k]);  // the weights use up one member
    for (int i = 0; i < subjects.n(); ++i) {
      const double weight = mixture.membership(i, k) * mixture.belongs[i] * mixture.trust(i, k);
      if (weight < 1e-9) continue;
      const Deviance& deviance = cluster.deviances[i];
      const double rows = subjects.rows(i), freedom = deviance.present.freedom * unfitted;
      absent.add(weight, deviance.absent.value, deviance.absent.freedom);
      noise.add(weight, deviance.noise.value, deviance.noise.freedom);
      if (unfitted < kTuning.density.least_unfitted) continue;
      present.add(weight, deviance.present.value, freedom);
      // With fewer rows than columns the whole deviance feels a wrong weight less than this part
      // does. A spread would then reward wrong weights, and edges that nobody has.
      if (rows < subjects.p()) continue;
      const double multiple = dispersion.present(rows),
                   information = weight * rows / (multiple * multiple);
      spread.add(information, deviance.present.value, freedom);
      spread_rows += information * freedom * rows;
    }
  }
  dispersion.rows = std::max(1.0, absent.deviance / absent.freedom);
  dispersion.weights =
      std::max(0.0, (spread.deviance - spread.freedom * dispersion.rows) / spread_rows);
  if (dispersion.weights == 0)
    dispersion.rows =
        std::max(1.0, (absent.deviance + present.deviance) / (absent.freedom + present.freedom));
  dispersion.noise = std::max(1.0, noise.deviance / noise.freedom);
  return dispersion;
}

// The best of a ladder of values, found by climbing from the current one.
double best_tail(const Context& context, const Mixture& mixture) {
  const int n = context.subjects.n(), stride = 1 + n / kTuning.density.tail_subjects;
  const auto fit = [&](double tail) {
    Dispersion dispersion = mixture.dispersion;
    dispersion.tail = tail;
    Likelihood likelihood(context.subjects, dispersion, context.equal_noise);
    double total = 0;
    for (int i = 0; i < n; i += stride) {
      if (mixture.labels[i] < 0) continue;
      likelihood.select(i);
      total += mixture.belongs[i] *
               likelihood.log_density(
                   likelihood.distance(mixture.clusters[mixture.labels[i]]->deviances[i]), 0);
    }
    return total;
  };
  double tail = mixture.dispersion.tail, best = fit(tail);
  for (const double step : {1 / kTuning.density.tail_step, kTuning.density.tail_step}) {
    for (double next = tail * step;
         next >= kTuning.density.heaviest_tail && next <= kTuning.density.lightest_tail;
         next *= step) {
      const double value = fit(next);
      if (value <= best + 1e-6) break;
      best = value;
      tail = next;
    }
  }
  return tail;
}

// Tilts subject i's log shares towards the clusters whose variables are noisy where its own are.
// The shares keep their sum, so noise helps to place a subject but cannot pay for a cluster.
void weigh_by_noise(const Subjects& subjects, const Mixture& mixture, int i, Vector& log_shares) {
  const double tail = subjects.constants().noise_tail,
               outlier_share = subjects.constants().outlier_share;
  const double freedom = subjects.noise_share(i) * (subjects.d() - 1),
               power = 0.5 * (tail + freedom);
  for (int k = 0; k < mixture.size(); ++k) {
    const Deviance::Part& noise = mixture.clusters[k]->deviances[i].noise;
    const double distance = noise.value / mixture.dispersion.noise + freedom - noise.freedom;
    log_shares[k] -= power * std::log1p(distance / tail);
  }
  log_shares.array() -= log_shares.maxCoeff();
  log_shares.array() -= std::log(log_shares.array().exp().sum() / (1 - outlier_share));
}

}  // namespace

void graph_step(const Context& context, Mixture& mixture, Effort effort) {
  const Subjects& subjects = context.subjects;
  std::vector<int> stale;
  const auto members = [&](int k) -> Vector {
    return mixture.membership.col(k).cwiseProduct(mixture.belongs.cwiseMax(1e-12));
  };
  for (int k = 0; k < mixture.size(); ++k) {
    if (mixture.refit_all || !is_current(*mixture.clusters[k], members(k), mixture.dispersion))
      stale.push_back(k);
  }

  mixture.refit_all = false;

  const int count = static_cast<int>(stale.size());
  std::vector<Cluster> fitted(count);
  const double work = subjects.p() * subjects.p() * (subjects.n() + 100.0 * subjects.d());
  context.executor.for_each(count, count * work, [&](int s) {
    const int k = stale[s];
    fitted[s] = fit_cluster(context, members(k), mixture.trust.col(k), mixture.dispersion,
                            *mixture.clusters[k], effort);
  });
  for (int s = 0; s < count; ++s) {
    fitted[s].deviances =
        deviances(subjects, fitted[s].model, context.equal_noise, context.executor);
    mixture.clusters[stale[s]] = std::make_shared<const Cluster>(std::move(fitted[s]));
  }
}

void dispersion_step(const Context& context, Mixture& mixture) {
  const Vector sizes = mixture.membership.transpose() * mixture.belongs.cwiseMax(1e-12);
  mixture.shares = sizes / sizes.sum();
  mixture.dispersion = best_multiples(context.subjects, mixture, sizes);
  mixture.dispersion.tail = best_tail(context, mixture);
}

void assignment_step(const Context& context, const Background& background, Mixture& mixture) {
  const Subjects& subjects = context.subjects;
  const int n = subjects.n(), size = mixture.size();
  mixture.membership.resize(n, size);
  mixture.trust.resize(n, size);
  mixture.belongs.resize(n);
  mixture.log_likelihood.resize(n);
  mixture.labels.resize(n);
  std::vector<int> edges;
  for (const auto& cluster : mixture.clusters) edges.push_back(cluster->model.graph.edges());
  const double outlier_share = subjects.constants().outlier_share;
  const Vector log_shares = (mixture.shares * (1 - outlier_share)).array().log();

  subjects.for_each_range(100.0 * (size + 2), context.executor, [&](int first, int end) {
    Likelihood member(subjects, mixture.dispersion, context.equal_noise),
        stray(subjects, background.dispersion, context.equal_noise);
    Vector logs(size);
    for (int i = first; i < end; ++i) {
      member.select(i);
      logs = log_shares;
      if (!context.equal_noise) weigh_by_noise(subjects, mixture, i, logs);
      const int held = mixture.held.empty() ? -1 : mixture.held[i];
      for (int k = 0; k < size; ++k) {
        const double distance = member.distance(mixture.clusters[k]->deviances[i]);
        logs[k] += member.log_density(distance, edges[k]);
        if (held >= 0 && k != held) logs[k] = -INFINITY;
        mixture.trust(i, k) = member.trust(distance);
      }
      const double best = logs.maxCoeff(&mixture.labels[i]);
      double total = 0;
      for (int k = 0; k < size; ++k)
        total += logs[k] = logs[k] < best - 200 ? 0 : std::exp(logs[k] - best);
      mixture.membership.row(i) = logs / total;

      stray.select(i);
      const double outside = std::log(outlier_share) +
                             stray.log_density(stray.distance(background.cluster.deviances[i]), 0);
      const double top = std::max(best, outside), inside = total * std::exp(best - top),
                   all = inside + std::exp(outside - top);
      mixture.belongs[i] = inside / all;
      mixture.log_likelihood[i] = top + std::log(all);
    }
  });
}

}  // namespace dagdc

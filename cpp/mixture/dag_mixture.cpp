#include "mixture/dag_mixture.hpp"

#include <utility>

#include "mixture/batch.hpp"
#include "mixture/noise_choice.hpp"
#include "mixture/steps.hpp"

namespace dagdc {
namespace {

Assignment describe(const Context& context, const Mixture& mixture) {
  Likelihood likelihood(context.subjects, mixture.dispersion, context.equal_noise);
  Vector misfit(context.subjects.n());
  for (int i = 0; i < misfit.size(); ++i) {
    likelihood.select(i);
    misfit[i] = likelihood.distance(mixture.clusters[mixture.labels[i]]->deviances[i]) /
                std::max(likelihood.freedom(), 1.0);
  }
  return {mixture.labels, mixture.membership, mixture.belongs, misfit, mixture.log_likelihood};
}

Matrix outlier_weights(const Context& context, const Mixture& mixture, int i) {
  const Cluster& nearest = *mixture.clusters[mixture.labels[i]];
  Cluster start;
  start.model = nearest.model;
  start.deviances = {nearest.deviances[i]};
  const Subjects subject = context.subjects.only(i, context.executor);
  const Context alone{subject, context.constraints, context.equal_noise, context.executor};
  return fit_cluster(alone, Vector::Ones(1), Vector::Ones(1), mixture.dispersion, start,
                     Effort::kFresh)
      .model.weights;
}

// A member's weights lean on its cluster's. An outlier gets a graph of its own.
Matrix subject_weights(const Context& context, const Mixture& mixture) {
  const Subjects& subjects = context.subjects;
  Matrix weights(subjects.n(), subjects.p() * subjects.d());
  const double work = 100.0 * subjects.p() * subjects.d();
  for (int k = 0; k < mixture.size(); ++k) {
    const Model& model = mixture.clusters[k]->model;
    for_each_batch(
        subjects, mixture.members(k), model, work, context.executor, [&](const Batch& batch, int) {
          Matrix moments;
          for (int lane = 0; lane < batch.size(); ++lane) {
            const int i = batch.subject(lane);
            batch.moments().get_lane(lane, moments);
            const Matrix own = mixture.is_outlier(i) ? outlier_weights(context, mixture, i)
                                                     : member_weights(moments, subjects.rows(i),
                                                                      model, mixture.dispersion);
            weights.row(i) = own.reshaped<Eigen::RowMajor>();
          }
        });
  }
  return weights;
}

MixtureResult summarise(const Context& context, const Refinement& refinement) {
  const Mixture& mixture = refinement.mixture;
  MixtureResult result{
      {{}, {}, {}, mixture.shares, mixture.dispersion, refinement.background, context.equal_noise},
      describe(context, mixture),
      {},
      subject_weights(context, mixture),
      refinement.criteria,
      mixture.criterion,
      mixture.converged};
  for (int k = 0; k < mixture.size(); ++k) {
    const auto& cluster = mixture.clusters[k];
    const Vector members = cluster->membership.cwiseProduct(mixture.trust.col(k));
    result.model.weights.push_back(cluster->model.weights);
    result.model.covariances.push_back(cluster->model.covariance);
    result.model.noises.push_back(cluster->model.noise);
    result.standard_errors.push_back(
        standard_errors(context.subjects, *cluster, members, mixture.dispersion));
  }
  return result;
}

}  // namespace

MixtureResult fit_mixture(const Subjects& subjects, const Constraints& constraints,
                          const Plan& plan, Noise noise, Executor& executor) {
  const Context equal{subjects, constraints, true, executor},
      own{subjects, constraints, false, executor};
  if (noise != Noise::kAuto) {
    const Context& context = noise == Noise::kEqual ? equal : own;
    return summarise(context, refine(context, plan));
  }
  // Equal noise tells more, directions above all, so it is kept unless the data speak against it.
  // Either fit can show that they do, and the likelier one goes first to spare the other.
  std::optional<Refinement> with_own;
  if (!suggests_equal_noise(equal)) with_own = refine(own, plan);
  if (!with_own || supports_equal_noise(equal, with_own->mixture)) {
    const Refinement with_equal = refine(equal, plan);
    if (supports_equal_noise(equal, with_equal.mixture)) return summarise(equal, with_equal);
  }
  return summarise(own, with_own ? *with_own : refine(own, plan));
}

Assignment assign(const Subjects& subjects, const MixtureModel& model, Executor& executor) {
  const Constraints unused;
  const Context context{subjects, unused, model.equal_noise, executor};
  Mixture mixture;
  mixture.shares = model.shares;
  mixture.dispersion = model.dispersion;
  for (std::size_t k = 0; k < model.weights.size(); ++k) {
    Cluster cluster;
    cluster.model = Model::from_weights(model.weights[k], model.noises[k], model.covariances[k]);
    cluster.deviances = deviances(subjects, cluster.model, model.equal_noise, executor);
    mixture.clusters.push_back(std::make_shared<const Cluster>(std::move(cluster)));
  }
  assignment_step(context, Background(context, model.background), mixture);
  return describe(context, mixture);
}

}  // namespace dagdc

#include "mixture/splits.hpp"

#include <algorithm>
#include <numeric>

#include "mixture/batch.hpp"
#include "runtime/per_thread.hpp"

namespace dagdc {
namespace {

using Side = Eigen::Array<bool, Eigen::Dynamic, 1>;

void centre_rows(Matrix& features) {
  Eigen::RowVectorXd mean = Eigen::RowVectorXd::Zero(features.cols());
  for (const auto& row : features.rowwise()) mean += row;
  features.rowwise() -= mean / static_cast<double>(features.rows());
}

// A row per member: the correlations that the cluster's graph leaves in its residuals. They are
// about zero for a subject that fits, and alike for subjects that misfit in the same way.
Matrix residual_features(const Context& context, const Model& model,
                         const std::vector<int>& members) {
  const int p = context.subjects.p(), d = context.subjects.d();
  Matrix features = Matrix::Zero(members.size(), context.subjects.possible_edges() + d);
  struct Products {
    Matrix half, residuals;
  };
  const auto describe = [&](const Matrix& moments, int s) {
    Matrix &half = per_thread<Products>().half, &residuals = per_thread<Products>().residuals;
    const auto subtract_parents = [&](const MatrixRef& from, Matrix& to) {
      to = from;
      for (int b = 0; b < d; ++b) {
        for (int a : model.graph.parents[b]) to.row(b) -= model.weights(a, b) * from.row(a);
      }
    };
    subtract_parents(moments, half);
    half.transposeInPlace();
    subtract_parents(half, residuals);

    const Vector scale =
        residuals.diagonal().cwiseMax(1e-13 * moments.diagonal()).cwiseSqrt().cwiseInverse();
    int column = d;
    for (int b = 0; b < d; ++b) {
      for (int a = b + 1; a < p; ++a) features(s, column++) = residuals(b, a) * scale[a] * scale[b];
    }
    if (context.equal_noise) {
      auto logs = features.row(s).head(d).array();
      logs = scale.head(d).array().log() * std::sqrt(2.0);  // as noisy as a correlation
      logs -= logs.mean();
    }
  };
  const double work = p * (4.0 * p + model.graph.edges());
  for_each_batch(context.subjects, members, model, work, context.executor,
                 [&](const Batch& batch, int first) {
                   Matrix moments;
                   for (int lane = 0; lane < batch.size(); ++lane) {
                     batch.moments().get_lane(lane, moments);
                     describe(moments, first + lane);
                   }
                 });
  centre_rows(features);
  return features;
}

struct Split {
  Side leaving;
  double gain = -INFINITY;
};

// Two-means on centred features, with each side's size counted, so that a small side stays small.
Split two_means(const Matrix& features, Side leaving) {
  const double n = static_cast<double>(features.rows()), total = features.squaredNorm();
  Split split;
  for (int step = 0; step < kTuning.moves.means_steps; ++step) {
    const double gone = static_cast<double>(leaving.count()), kept = n - gone;
    if (gone == 0 || kept == 0 || (step > 0 && (leaving == split.leaving).all())) break;
    const Vector centre = features.transpose() * leaving.cast<double>().matrix() / gone;
    const double square = centre.squaredNorm(), between = square * gone * n / kept;
    const double variance =
        std::max(total - between, 1e-6 * total + 1e-300) / static_cast<double>(features.size());
    split = {leaving,
             between / variance + 2 * (gone * std::log(gone / n) + kept * std::log(kept / n))};
    // The other centre is -centre * gone / kept.
    const double border =
        0.5 * square * (1 - gone / kept) + variance * std::log(kept / gone) * kept / n;
    leaving = (features * centre).array() > border;
  }
  return split;
}

Side across_principal_axis(const Matrix& features, Eigen::Index start) {
  Vector along = features * features.row(start).transpose();
  for (int step = 0; step < kTuning.moves.power_steps; ++step)
    along = features * (features.transpose() * along).normalized();
  return along.array() > 0;
}

// The seed and the few members that lie farthest in its direction.
Side around(const Matrix& features, Eigen::Index seed) {
  const Vector along = features * features.row(seed).transpose();
  Vector sorted = along;
  const Eigen::Index companions = 1 + along.size() / kTuning.moves.members_per_companion;
  std::nth_element(sorted.begin(), sorted.begin() + companions, sorted.end(), std::greater<>());
  return along.array() >= sorted[companions];
}

}  // namespace

std::vector<std::vector<int>> propose_splits(const Context& context, const Mixture& mixture,
                                             int k) {
  const std::vector<int> members = mixture.members(k);
  if (members.size() < 2) return {};
  Matrix features = residual_features(context, mixture.clusters[k]->model, members);
  const Vector misfit = features.rowwise().squaredNorm();
  std::vector<int> worst(members.size());
  std::iota(worst.begin(), worst.end(), 0);
  const int seeds = std::min(kTuning.moves.seeds, static_cast<int>(members.size()));
  std::partial_sort(worst.begin(), worst.begin() + seeds, worst.end(),
                    [&](int a, int b) { return misfit[a] > misfit[b]; });

  // A lone stray would claim the principal axis and every seed's side, so lengths are capped.
  const double cap = misfit[worst[std::min(kTuning.moves.strays, seeds - 1)]];
  for (int s = 0; s < seeds; ++s) {
    if (misfit[worst[s]] > cap) features.row(worst[s]) *= std::sqrt(cap / misfit[worst[s]]);
  }
  centre_rows(features);

  const Side halves = across_principal_axis(features, worst[0]);
  Split minority;
  for (int s = 0; s < seeds; ++s) {
    Split split = two_means(features, around(features, worst[s]));
    if (split.gain > minority.gain + 1e-6) minority = std::move(split);
  }

  std::vector<std::vector<int>> proposals;
  for (const Side& side : {halves, minority.leaving}) {
    std::vector<int> leaving, staying;
    for (Eigen::Index s = 0; s < side.size(); ++s)
      (side[s] ? leaving : staying).push_back(members[s]);
    if (leaving.size() > staying.size()) leaving.swap(staying);
    if (!leaving.empty() &&
        (proposals.empty() || (proposals[0] != leaving && proposals[0] != staying)))
      proposals.push_back(leaving);
  }
  if (proposals.empty()) proposals.push_back({members[worst[0]]});
  return proposals;
}

int nearest_cluster(const Context& context, const Mixture& mixture, int k) {
  Likelihood likelihood(context.subjects, mixture.dispersion, context.equal_noise);
  Vector distances = Vector::Zero(mixture.size());
  for (int i = 0; i < context.subjects.n(); ++i) {
    if (mixture.labels[i] != k) continue;
    likelihood.select(i);
    for (int other = 0; other < mixture.size(); ++other)
      distances[other] += likelihood.distance(mixture.clusters[other]->deviances[i]);
  }
  distances[k] = INFINITY;
  int nearest;
  distances.minCoeff(&nearest);
  return nearest;
}

}  // namespace dagdc

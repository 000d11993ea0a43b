#include "partition/student_mixture.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

namespace dagdc {
namespace {

struct StudentCluster {
  Vector membership, trust, logs;  // of each point
  Matrix offsets;                  // n x r, from the centre
  Matrix sums;                     // r x r, of their weighted squares
  double size = 0, total_pull = 0;
};

void find_centre(const MatrixView& points, const Vector& weights, StudentCluster& cluster) {
  const Vector pull = cluster.membership.cwiseProduct(cluster.trust).cwiseProduct(weights);
  cluster.size = cluster.membership.sum();
  cluster.total_pull = pull.sum() + 1e-12;
  const Vector centre = points.transpose() * pull / cluster.total_pull;
  cluster.offsets = points.rowwise() - centre.transpose();
  const Matrix pulled = pull.asDiagonal() * cluster.offsets;
  cluster.sums.noalias() = pulled.transpose() * cluster.offsets;
}

Matrix pooled_scatter(const std::vector<StudentCluster>& clusters,
                      const StudentSettings& settings) {
  const Matrix& offsets = clusters[0].offsets;
  Matrix sums = Matrix::Zero(offsets.cols(), offsets.cols());
  for (const StudentCluster& cluster : clusters) sums += cluster.sums;
  const double freedom = double(offsets.rows()) - double(clusters.size());
  const double level = sums.diagonal().mean() / std::max(freedom, 1.0);
  sums.diagonal().array() += settings.round_members * std::max(level, settings.noise);
  return sums / (freedom + settings.round_members);
}

// Gives each point's log density in the cluster without it, and returns the cluster's scatter. To
// leave a point out moves the centre, and changes the scatter by a matrix of rank one.
Matrix hold_out(const Matrix& pooled, const Vector& weights, const StudentSettings& settings,
                StudentCluster& cluster) {
  const double n = double(weights.size()), r = double(pooled.rows()), tail = settings.tail;
  const double freedom = std::max(cluster.size - 1, 0.0) + settings.pooled_members;
  const Matrix scatter = (cluster.sums + settings.pooled_members * pooled) / freedom;
  const Eigen::LLT<Matrix> root(scatter);
  root.matrixU().solveInPlace<Eigen::OnTheRight>(cluster.offsets);
  const double base =
      std::log(cluster.size / n + 1e-300) - root.matrixLLT().diagonal().array().log().sum();
  for (Eigen::Index i = 0; i < weights.size(); ++i) {
    double distance = cluster.offsets.row(i).squaredNorm(), volume = 0;
    if (const double member = cluster.membership[i]; member > 1e-9) {
      const double pull = member * cluster.trust[i] * weights[i], fewer = 1 - member / freedom;
      const double stretch = cluster.total_pull / std::max(cluster.total_pull - pull, 1e-3);
      const double left = std::max(1 - pull * stretch * distance / freedom, 1e-2);
      distance *= stretch * stretch * fewer / left;
      volume = std::log(left) - r * std::log(fewer);
    }
    distance *= weights[i];
    cluster.logs[i] = base - volume / 2 - (tail + r) / 2 * std::log(1 + distance / tail);
    cluster.trust[i] = (tail + r) / (tail + distance);
  }
  return scatter;
}

// Turns the densities into memberships and labels, and returns the log-likelihood.
double share_out(std::vector<StudentCluster>& clusters, std::vector<int>& labels) {
  double log_likelihood = 0;
  for (std::size_t i = 0; i < labels.size(); ++i) {
    const auto best = std::max_element(
        clusters.begin(), clusters.end(),
        [i](const StudentCluster& a, const StudentCluster& b) { return a.logs[i] < b.logs[i]; });
    double total = 0;
    for (StudentCluster& each : clusters)
      total += each.membership[i] = std::exp(each.logs[i] - best->logs[i]);
    for (StudentCluster& each : clusters) each.membership[i] /= total;
    labels[i] = int(best - clusters.begin());
    log_likelihood += best->logs[i] + std::log(total);
  }
  return log_likelihood;
}

}  // namespace

StudentMixture fit_student_mixture(const MatrixView& points, const Vector& weights,
                                   std::vector<int> labels, const StudentSettings& settings,
                                   Executor& executor) {
  const int n = int(labels.size()), count = 1 + *std::max_element(labels.begin(), labels.end());
  std::vector<StudentCluster> clusters(count,
                                       {Vector::Zero(n), Vector::Ones(n), Vector(n), {}, {}});
  for (int i = 0; i < n; ++i) clusters[labels[i]].membership[i] = 1;
  const double work = double(points.size()) * double(points.cols()) * count;

  StudentMixture found{labels, Vector(n), std::vector<Matrix>(count), {}};
  for (int step = 0;; ++step) {
    executor.for_each(count, work, [&](int k) { find_centre(points, weights, clusters[k]); });
    found.pooled = pooled_scatter(clusters, settings);
    executor.for_each(count, work, [&](int k) {
      found.scatters[k] = hold_out(found.pooled, weights, settings, clusters[k]);
    });
    found.log_likelihood = share_out(clusters, labels);

    std::vector<int> sizes(count);
    int moved = 0;
    for (int i = 0; i < n; ++i) ++sizes[labels[i]], moved += labels[i] != found.labels[i];
    if (settings.most_steps == 0 || std::count(sizes.begin(), sizes.end(), 0) > 0) break;
    found.labels = labels;
    found.converged = moved <= settings.settled * n;
    if (step == settings.most_steps || (step > 0 && found.converged)) break;
    found.converged = true;
  }
  for (int i = 0; i < n; ++i) found.trust[i] = std::min(clusters[found.labels[i]].trust[i], 1.0);
  return found;
}

}  // namespace dagdc

#include "partition/valley.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <array>
#include <cmath>

namespace dagdc {
namespace {

constexpr int kValleySteps = 4;  // of EM, which starts from the clusters
constexpr int kValleyGrid = 200;

struct Bell {
  double share, mean, width;

  double operator()(double x) const {
    const double z = (x - mean) / width;
    return share / width * 0.3989422804014327 * std::exp(-z * z / 2);
  }
};

// Fits two curves over an even floor of `stray`.
std::array<Bell, 2> fit_bells(const Vector& places, const std::vector<int>& sides,
                              const Vector& weights, double stray, const ValleySettings& settings) {
  std::array<Bell, 2> bells{};
  for (int step = 0; step < kValleySteps; ++step) {
    double sizes[2] = {1e-9, 1e-9}, sums[2] = {}, squares[2] = {};
    for (Eigen::Index i = 0; i < places.size(); ++i) {
      double own[2] = {1.0 - sides[i], double(sides[i])}, total = 1;
      if (step > 0) total = (own[0] = bells[0](places[i])) + (own[1] = bells[1](places[i])) + stray;
      for (int k : {0, 1}) {
        const double member = weights[i] * own[k] / total;
        sizes[k] += member;
        sums[k] += member * places[i];
        squares[k] += member * places[i] * places[i];
      }
    }
    for (int k : {0, 1}) squares[k] -= sums[k] * sums[k] / sizes[k];
    const double size = sizes[0] + sizes[1];
    const double pooled = (squares[0] + squares[1]) / std::max(size - 2, 1.0);
    for (int k : {0, 1}) {
      const double variance = (squares[k] + settings.borrowed * pooled) /
                              (std::max(sizes[k] - 1, 0.0) + settings.borrowed);
      bells[k] = {sizes[k] / size, sums[k] / sizes[k],
                  std::sqrt(std::max(variance, settings.noise))};
    }
  }
  return bells;
}

// Gives the nearest density that only falls after its first peak, by pooling adjacent violators.
Vector fill_valley(Vector density) {
  int peak = 0;
  while (peak + 1 < kValleyGrid && density[peak + 1] >= density[peak]) ++peak;
  std::vector<int> starts;  // of the level stretches; each one's level is at its start
  for (int at = peak; at < kValleyGrid; ++at) {
    int start = at;
    for (; !starts.empty() && density[starts.back()] < density[start]; starts.pop_back()) {
      const int before = starts.back();
      density[before] += (density[start] - density[before]) * (at + 1 - start) / (at + 1 - before);
      start = before;
    }
    starts.push_back(start);
  }
  for (int at = peak, stretch = 0; at < kValleyGrid; ++at) {
    stretch += stretch + 1 < int(starts.size()) && at == starts[stretch + 1];
    density[at] = density[starts[stretch]];
  }
  return density;
}

}  // namespace

Vector line_up(const MatrixView& points, const std::vector<int>& sides, const Vector& weights,
               const Matrix& ridge) {
  const Eigen::Index n = points.rows();
  Matrix means = Matrix::Zero(2, points.cols()), offsets = points;
  double sizes[2] = {};
  for (Eigen::Index i = 0; i < n; ++i) {
    sizes[sides[i]] += weights[i];
    means.row(sides[i]) += weights[i] * points.row(i);
  }
  for (int k : {0, 1}) means.row(k) /= sizes[k];
  for (Eigen::Index i = 0; i < n; ++i) offsets.row(i) -= means.row(sides[i]);
  const Matrix weighted = weights.asDiagonal() * offsets;
  const Eigen::LLT<Matrix> root(weighted.transpose() * offsets + ridge);
  const Matrix inverse = root.solve(Matrix::Identity(ridge.rows(), ridge.cols()));
  const Matrix solved = offsets * inverse;
  const Eigen::RowVectorXd line = (means.row(1) - means.row(0)) * inverse;
  const Eigen::RowVectorXd middle = means.colwise().mean();

  // To leave a point out moves its side's mean, and changes the scatter by a matrix of rank one.
  Vector places(n);
  Eigen::RowVectorXd own;
  for (Eigen::Index i = 0; i < n; ++i) {
    const double pull = weights[i] / std::max(sizes[sides[i]] - weights[i], 1e-9);
    const double loss = weights[i] * (1 + pull);
    const double left = std::max(1 - loss * solved.row(i).dot(offsets.row(i)), 1e-3);
    own = line - (sides[i] ? pull : -pull) * solved.row(i);
    own += loss * own.dot(offsets.row(i)) / left * solved.row(i);
    places[i] = own.dot(points.row(i) - middle + pull / 2 * offsets.row(i)) / (own.norm() + 1e-300);
  }
  return places;
}

Valley measure_valley(const Vector& places, const std::vector<int>& sides, const Vector& weights,
                      const ValleySettings& settings) {
  const double range = places.maxCoeff() - places.minCoeff() + 4 * std::sqrt(settings.noise);
  const double stray = settings.strays / range;
  const auto [a, b] = fit_bells(places, sides, weights, stray, settings);

  const double low = std::min(a.mean - 3 * a.width, b.mean - 3 * b.width);
  const double high = std::max(a.mean + 3 * a.width, b.mean + 3 * b.width);
  const double step = (high - low) / (kValleyGrid - 1);
  Vector density(kValleyGrid);
  for (int at = 0; at < kValleyGrid; ++at)
    density[at] = a(low + at * step) + b(low + at * step) + stray;

  const auto against = [&](const Vector& filled) {
    const Vector logs = density.cwiseQuotient(filled).array().log();
    double total = 0;
    for (Eigen::Index i = 0; i < places.size(); ++i) {
      const double at = std::clamp((places[i] - low) / step, 0.0, kValleyGrid - 1.000001);
      const int below = int(at);
      total += weights[i] * (logs[below] + (at - below) * (logs[below + 1] - logs[below]));
    }
    return 2 * total;
  };
  const double evidence =
      std::min(against(fill_valley(density)), against(fill_valley(density.reverse()).reverse()));
  const double width = std::hypot(a.width, b.width) / std::sqrt(2.0);
  return {evidence, std::abs(a.mean - b.mean) / width, places / width};
}

}  // namespace dagdc

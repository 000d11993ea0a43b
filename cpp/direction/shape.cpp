#include "direction/shape.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "direction/evidence.hpp"
#include "direction/settings.hpp"
#include "stats/regression.hpp"

namespace dagdc {
namespace {

using Column = Eigen::ArrayXf;

// Shape is measured by the means of u q and q, where q = 1 / (1 + u^2 / 4). They answer to skew and
// to the tails as u^3 and u^4 do, but are bounded, so no wild row decides. Under the normal law
// these constants make them uncorrelated with 1, u and u^2, and of unit variance.
constexpr float kOddSlope = 0.6290462f, kOddScale = 5.617844f;
constexpr float kEvenLevel = 0.9495846f, kEvenSlope = -0.1068461f, kEvenScale = 18.72513f;
constexpr double kEvenBias = -1.1;       // over the rows, from standardising; by simulation
constexpr float kSkewScale = 6.239747f;  // gives q alone unit variance

// The two measures of a, of b given a, of b, and of a given b. Half of a measure's square is its
// share of the log-likelihood per row, for a -> b or against it.
constexpr int kMeasures = 8;
using Measures = Eigen::Matrix<double, 1, kMeasures>;
const Measures kSides = (Measures() << 1, 1, 1, 1, -1, -1, -1, -1).finished();

constexpr int kStretches = 8;        // of a subject's rows, whose scatter gives its own t statistic
constexpr double kStretchT = 1.895;  // Student's t with 7 degrees of freedom, at 5% in one tail

// What the rows of all subjects show of one pair. A subject with nothing to show has no weight.
struct PairShapes {
  Matrix measures, stretches;  // a row per subject, and kStretches rows
  Matrix own, crossed;         // means of shape x itself and shape x the other, for a and then b
  Vector weights;

  Measures pooled() const { return weights.transpose() * measures / weights.sum(); }
};

// In double precision, since a mean may dwarf the spread. Single precision serves from then on.
Shapes::Table standardised(Eigen::ArrayXXd columns) {
  const Eigen::Index m = columns.rows(), p = columns.cols();
  Shapes::Table table{Eigen::ArrayXXf(m, p), Matrix(p, p), true};
  for (Eigen::Index a = 0; a < p; ++a) {
    auto column = columns.col(a);
    double mean = column.mean(), variance = (column - mean).square().mean();
    if (std::isnan(mean)) {
      const auto seen = column == column;
      const double count = static_cast<double>(seen.count());
      mean = seen.select(column, 0.0).sum() / count;
      variance = seen.select(column - mean, 0.0).square().sum() / count;
      table.complete = false;
    }
    const bool varies = std::sqrt(variance) > 1e-12 * std::abs(mean);
    table.complete &= varies;
    table.columns.col(a) =
        ((column - mean) * (varies ? 1 / std::sqrt(variance) : NAN)).cast<float>();
  }
  for (Eigen::Index a = 0; a < p; ++a) {
    for (Eigen::Index b = 0; b <= a; ++b) {
      const auto products = table.columns.col(a) * table.columns.col(b);
      const auto seen = products == products;
      table.correlations(a, b) = table.correlations(b, a) =
          table.complete ? products.mean()
                         : seen.select(products, 0.0f).sum() / std::max<float>(seen.count(), 1);
    }
  }
  return table;
}

// By Newton's method, which cannot overshoot from the middle of the normal law.
std::vector<double> normal_quantiles(int count) {
  std::vector<double> quantiles(count);
  double x = 0;
  for (int k = count / 2; k < count; ++k) {
    for (double step = 1; std::abs(step) > 1e-7; x += step) {
      const double excess = std::erfc(x / std::sqrt(2.0)) / 2 - (count - k - 0.5) / count;
      step = excess * std::sqrt(2 * EIGEN_PI) * std::exp(x * x / 2);
    }
    quantiles[k] = x;
    quantiles[count - 1 - k] = -x;
  }
  return quantiles;
}

// Replaces values by the normal quantiles of their ranks. Tied values share their mean.
Eigen::ArrayXXd normal_scores(const Eigen::ArrayXXf& columns,
                              std::map<int, std::vector<double>>& known_quantiles) {
  Eigen::ArrayXXd scores = columns.cast<double>();
  std::vector<std::pair<float, int>> sorted;
  for (Eigen::Index a = 0; a < columns.cols(); ++a) {
    sorted.clear();
    for (int t = 0; t < columns.rows(); ++t) {
      if (!std::isnan(columns(t, a))) sorted.emplace_back(columns(t, a), t);
    }
    std::sort(sorted.begin(), sorted.end(), [](auto x, auto y) { return x.first < y.first; });
    const int count = static_cast<int>(sorted.size());
    std::vector<double>& quantiles = known_quantiles[count];
    if (quantiles.empty()) quantiles = normal_quantiles(count);
    for (int first = 0, end = 0; first < count; first = end) {
      double sum = 0;
      for (; end < count && sorted[end].first == sorted[first].first; ++end) sum += quantiles[end];
      for (int k = first; k < end; ++k) scores(sorted[k].second, a) = sum / (end - first);
    }
  }
  return scores;
}

// What is constant in a subject has no effect there.
Column residual_series(const Shapes::Table& table, int target, const std::vector<int>& given,
                       Regression& regression) {
  Column residual = table.columns.col(target);
  regression.fit(table.correlations, given, target);
  const Vector weights = regression.weights();
  for (std::size_t k = 0; k < given.size(); ++k) {
    if (table.correlations(given[k], given[k]) > 0)
      residual -= static_cast<float>(weights[k]) * table.columns.col(given[k]);
  }
  return residual;
}

// The terms of both measures, row by row.
struct ShapeTerms {
  void compute(const Column& u) {
    q = 1 / (1 + 0.25f * u.square());
    odd = u * (q - kOddSlope) * kOddScale;
    even = (q - kEvenLevel - kEvenSlope * u.square()) * kEvenScale;
  }

  Column q, odd, even;
};

void keep_shared_rows(Column& u, Column& v) {
  Eigen::Index kept = 0;
  for (Eigen::Index t = 0; t < u.size(); ++t) {
    if (std::isnan(u[t] + v[t])) continue;
    u[kept] = u[t];
    v[kept++] = v[t];
  }
  u.conservativeResize(kept);
  v.conservativeResize(kept);
}

// Fails if next to nothing is left of the variance.
bool standardise(Column& u) {
  u -= u.mean();
  const float spread = std::sqrt(u.square().mean());
  u /= spread;
  return spread > 1e-3f;
}

PairShapes pair_shapes(const std::vector<Shapes::Table>& tables, int a, int b,
                       const std::vector<int>& given, double forth) {
  const Eigen::Index n = static_cast<Eigen::Index>(tables.size());
  PairShapes shapes{Matrix::Zero(n, kMeasures), Matrix::Zero(n * kStretches, kMeasures),
                    Matrix::Zero(n, 4), Matrix::Zero(n, 4), Vector::Zero(n)};
  Regression regression;
  ShapeTerms terms;
  Column residual;
  for (Eigen::Index i = 0; i < n; ++i) {
    Column u = residual_series(tables[i], a, given, regression),
           v = residual_series(tables[i], b, given, regression);
    if (!tables[i].complete) keep_shared_rows(u, v);
    const Eigen::Index m = u.size();
    if (m < kOrient.least_rows + given.size() + 1 || !standardise(u) || !standardise(v)) continue;
    if (forth != 0 && !standardise(v -= static_cast<float>(forth) * u)) continue;
    const float r = (u * v).mean();
    if (1 - r * r < 1e-4f) continue;

    const auto measure = [&](const Column& x, int column) {
      terms.compute(x);
      for (int s = 0; s < kStretches; ++s) {
        const Eigen::Index first = s * m / kStretches, size = (s + 1) * m / kStretches - first;
        shapes.stretches(i * kStretches + s, column) = terms.odd.segment(first, size).sum();
        shapes.stretches(i * kStretches + s, column + 1) = terms.even.segment(first, size).sum();
      }
    };
    for (int side = 0; side < 2; ++side) {
      const Column &cause = side ? v : u, &effect = side ? u : v;
      measure(cause, 4 * side);
      terms.q *= kSkewScale;
      shapes.own.row(i).segment(2 * side, 2) << (terms.q * cause).mean(),
          (terms.odd * cause).mean();
      shapes.crossed.row(i).segment(2 * side, 2) << r * (terms.q * effect).mean(),
          r * (terms.odd * effect).mean();
      residual = (effect - r * cause) / std::sqrt(1 - r * r);
      measure(residual, 4 * side + 2);
    }
    shapes.weights[i] = static_cast<double>(m);
    shapes.measures.row(i) =
        shapes.stretches.middleRows(i * kStretches, kStretches).colwise().sum() / shapes.weights[i];
  }
  return shapes;
}

// Whether more subjects than chance allows are significantly on each side.
bool is_divided(const PairShapes& shapes, const Vector& contrast) {
  const Vector gains = shapes.stretches * contrast;
  double pro = 0, contra = 0, voters = 0;
  for (Eigen::Index i = 0; i < shapes.weights.size(); ++i) {
    if (shapes.weights[i] == 0) continue;
    const Estimate own(gains.segment(i * kStretches, kStretches), Vector::Ones(kStretches));
    pro += own.mean > kStretchT * own.error;
    contra += own.mean < -kStretchT * own.error;
    ++voters;
  }
  const double minority = std::min(pro, contra), chance = 0.05 * voters;
  return minority > chance + 3 * std::sqrt(chance) &&
         minority > kOrient.dissent * std::max(pro, contra);
}

}  // namespace

Shapes::Shapes(const std::vector<MatrixView>& subjects, const std::vector<int>& columns)
    : rows_(subjects.size()) {
  for (const MatrixView& rows : subjects) {
    rows_[size()] = static_cast<double>(rows.rows());
    values_.push_back(standardised(rows(Eigen::all, columns).array()));
  }
}

const std::vector<Shapes::Table>& Shapes::ranks() {
  std::map<int, std::vector<double>> quantiles;
  for (std::size_t i = ranks_.size(); i < values_.size(); ++i)
    ranks_.push_back(standardised(normal_scores(values_[i].columns, quantiles)));
  return ranks_;
}

bool Shapes::is_gaussian(int b, const std::vector<int>& parents) const {
  Vector odd = Vector::Zero(size()), even = odd, weights = odd;
  Regression regression;
  ShapeTerms terms;
  for (int i = 0; i < size(); ++i) {
    Column u = residual_series(values_[i], b, parents, regression);
    if (!values_[i].complete) {
      Column same = u;
      keep_shared_rows(u, same);
    }
    if (u.size() < kOrient.least_rows + parents.size() || !standardise(u)) continue;
    terms.compute(u);
    odd[i] = terms.odd.mean();
    even[i] = terms.even.mean() - kEvenBias / static_cast<double>(u.size());
    weights[i] = static_cast<double>(u.size());
  }
  return std::max(std::abs(Estimate(odd, weights).z()), std::abs(Estimate(even, weights).z())) <
         kOrient.plain_shape;
}

double Shapes::z_of_transmission(const Vector& transmission) const {
  return Estimate(transmission, rows_).z();
}

ShapeVote Shapes::vote(int a, int b, const std::vector<int>& given, double forth) {
  ShapeVote vote{0, false, Vector::Zero(size())};
  const PairShapes raw = pair_shapes(values_, a, b, given, forth);
  if ((raw.weights.array() > 0).count() < 2) return vote;
  const Vector contrast = raw.pooled().cwiseProduct(kSides);
  vote.divided = is_divided(raw, contrast);
  const Estimate gain(raw.measures * contrast, raw.weights);

  // Either gain is a product of two estimates, and its standard error allows for both.
  const PairShapes ranked = pair_shapes(ranks(), a, b, given, forth);
  const double rank_gain = ranked.pooled().dot(contrast);
  if (!(rank_gain / gain.mean > kOrient.rank_share)) return vote;
  const Estimate influence(
      ranked.measures * contrast + raw.measures * ranked.pooled().cwiseProduct(kSides).transpose(),
      raw.weights);
  const double z = std::min(std::abs(gain.z(gain.mean / 2)), std::abs(influence.z(rank_gain)));

  const int cause = gain.mean > 0 ? 0 : 2;
  const Vector expected =
      raw.own.middleCols(cause, 2).transpose() * raw.weights / raw.weights.sum();
  vote.transmission = raw.crossed.middleCols(cause, 2) * expected;
  if (z_of_transmission(vote.transmission) > -kOrient.transmitted)
    vote.log_odds = log_odds_of(std::copysign(z, gain.mean));
  vote.transmission.array() -=
      kOrient.cause_share * std::abs(gain.mean) * (raw.weights.array() > 0).cast<double>();
  return vote;
}

}  // namespace dagdc

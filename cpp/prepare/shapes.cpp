#include "prepare/shapes.hpp"

#include <set>

#include "prepare/ordinal.hpp"

namespace dagdc {
namespace {

// The chance that three values tie is about the variance that rounding hides. Ties at either end
// hide more, since those intervals are unbounded. Distant rows are compared, so that a slow
// process does not pass for a coarse one.
double hidden_by_ties(const std::vector<double>& x) {
  const std::size_t third = x.size() / 3;
  double triples = 0;
  for (std::size_t t = 0; t < third; ++t)
    triples += x[t] == x[t + third] && x[t] == x[t + 2 * third];
  const auto [least, most] = std::minmax_element(x.begin(), x.end());
  double ends = 0;
  for (std::size_t t = 0; t + third < x.size(); ++t)
    ends += x[t] == x[t + third] && (x[t] == *least || x[t] == *most);
  return std::min(1.0, triples / std::max(double(third), 1.0) + ends / double(x.size() - third));
}

bool is_monotone(const std::vector<double>& x) {
  const std::size_t margin = x.size() / 10;  // one odd answer at an end is no order
  return x[margin] != x[x.size() - 1 - margin] &&
         (std::is_sorted(x.begin(), x.end()) || std::is_sorted(x.rbegin(), x.rend()));
}

// The squared correlation of two centred columns.
double squared_cosine(const Vector& a, const Vector& b) {
  return std::pow(a.dot(b), 2) / (a.squaredNorm() * b.squaredNorm() + 1e-300);
}

// How far the residuals of y on x are from independent of x, as a chi-square: their
// mean may bend with x, and their size may change with it. `score` is the normal score of x.
double residual_dependence(const Vector& x, const Vector& y, const Vector& score) {
  const auto centred = [](Vector v) -> Vector { return v.array() - v.mean(); };
  const auto beside_x = [&](const Vector& v) -> Vector {
    return v - x * (x.dot(v) / (x.squaredNorm() + 1e-300));
  };
  const Vector residual = beside_x(y), size = centred(residual.cwiseAbs());
  const Vector square = centred(score.cwiseAbs2());
  const Vector cube = centred(score.cwiseProduct(square));
  return static_cast<double>(x.size()) *
         (squared_cosine(residual, beside_x(square)) + squared_cosine(residual, beside_x(cube)) +
          squared_cosine(size, centred(score)) + squared_cosine(size, square));
}

// In the better direction, as recorded and as scored, of the rows that show both variables.
std::pair<double, double> pair_dependence(const Sheet& raw, const Sheet& scores,
                                          const std::vector<int>& calm, int a, int b) {
  std::vector<int> rows;
  for (const int t : calm) {
    if (!std::isnan(raw(t, a) + raw(t, b))) rows.push_back(t);
  }
  if (rows.size() < kFewestForWarps) return {};
  const Vector score_a = scores.col(a)(rows), score_b = scores.col(b)(rows);
  const auto dependence = [&](Vector x, Vector y) {
    centre_column(x);
    centre_column(y);
    return std::min(residual_dependence(x, y, score_a), residual_dependence(y, x, score_b)) -
           kNormalDependence;
  };
  return {dependence(raw.col(a)(rows), raw.col(b)(rows)), dependence(score_a, score_b)};
}

std::set<std::pair<int, int>> strongest_pairs(const Sheet& scores) {
  Sheet strength = (scores.transpose() * scores).cwiseAbs();
  strength.diagonal().setZero();
  std::set<std::pair<int, int>> pairs;
  for (int a = 0; a < scores.cols(); ++a) {
    for (int k = 0, b; k < kPartners && strength.col(a).maxCoeff(&b) > 0; ++k) {
      pairs.insert(std::minmax(a, b));
      strength(b, a) = 0;
    }
  }
  return pairs;
}

}  // namespace

Distributions describe_shapes(const Series& series, Executor& executor) {
  const Matrix zero = Matrix::Zero(series.n, series.d());
  Distributions shapes{zero, zero, zero, zero, zero, zero, zero};
  series.for_each(20, executor, [&] {
    return [&, values = std::vector<double>()](int i) mutable {
      for (int a = 0; a < series.d(); ++a) {
        values.resize(series.length(i));
        std::size_t count = 0;
        for (const double value : series[i].col(a)) {
          values[count] = value;
          count += !std::isnan(value);
        }
        values.resize(count);
        if (count < 3) continue;
        const double ties = hidden_by_ties(values), sorted = is_monotone(values);
        // A copy is aligned, so that the order of its sums does not depend on its address.
        Vector column = Eigen::Map<Vector>(values.data(), count);
        const double m = centre_column(column), variance = column.squaredNorm() / m;
        if (!(variance > 0)) continue;
        column *= 1 / std::sqrt(variance);
        const auto z = column.array();
        const double farthest = z.square().maxCoeff();
        shapes.count(i, a) = m;
        shapes.variance(i, a) = variance;
        shapes.skew(i, a) = z.cube().mean();
        shapes.kurtosis(i, a) = z.square().square().mean() - 3 * (m - 1) / (m + 1);
        shapes.peak(i, a) = std::sqrt(farthest / std::max(1 - farthest / (m - 1), 1e-12));
        shapes.ties(i, a) = ties;
        shapes.sorted(i, a) = sorted;
      }
    };
  });
  return shapes;
}

Warps describe_warps(const Series& series, Executor& executor) {
  const Matrix zero = Matrix::Zero(series.n, series.d());
  Warps warps{zero, zero, zero, zero};
  series.for_each(500, executor, [&] {
    return [&, scorer = NormalScores()](int i) mutable {
      const Sheet raw = series[i];
      Sheet scores = raw;
      for (int a = 0; a < series.d(); ++a) {
        scorer.apply(scores.col(a), nullptr);
        std::vector<double> values = observed_values(raw.col(a));
        if (values.size() < kFewestForWarps) continue;
        const double low = quantile_of(values, 0.05), high = quantile_of(values, 0.95);
        const double middle = quantile_of(values, 0.75) - quantile_of(values, 0.25);
        if (!(middle > 0)) continue;
        warps.skew(i, a) = (high + low - 2 * quantile_of(values, 0.5)) / (high - low);
        warps.tails(i, a) = std::log((high - low) / middle / kNormalTails);
      }
      scores = scores.array().isNaN().select(0, scores);
      std::vector<int> calm;
      for (int t = 0; t < raw.rows(); ++t) {
        if (scores.row(t).squaredNorm() < kJointExtreme * std::max(series.d(), 4))
          calm.push_back(t);
      }
      for (const auto& [a, b] : strongest_pairs(scores)) {
        const auto [recorded, scored] = pair_dependence(raw, scores, calm, a, b);
        for (const int end : {a, b}) {
          warps.recorded(i, end) += recorded;
          warps.scored(i, end) += scored;
        }
      }
    };
  });
  return warps;
}

}  // namespace dagdc

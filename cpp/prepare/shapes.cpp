#include "prepare/shapes.hpp"

#include <set>

#include "prepare/ordinal.hpp"
#include "prepare/ranks.hpp"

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

// How far the residuals of y on x are from independent of x, as a chi-square: their mean may bend
// with x, and their size may change with it. Both are centred, and `bends` holds the first three
// centred powers of the normal score of x.
double residual_dependence(const Vector& x, const Vector& y, const Sheet& bends) {
  const double xx = x.squaredNorm() + 1e-300;
  Vector residual = y - x * (x.dot(y) / xx);
  const auto share = [&](int k, double explained) {
    const double whole = bends.col(k).squaredNorm(), left = whole - explained;
    if (left <= 1e-9 * whole) return 0.0;  // as with two values, whose powers are all one line
    return std::pow(residual.dot(bends.col(k)), 2) / (residual.squaredNorm() * left + 1e-300);
  };
  double sum = 0;
  for (const int k : {1, 2}) sum += share(k, std::pow(x.dot(bends.col(k)), 2) / xx);
  residual = residual.cwiseAbs();
  residual.array() -= residual.mean();
  return static_cast<double>(x.size()) * (sum + share(0, 0) + share(1, 0));
}

// A variable in some rows: as recorded and as scored, and the powers of its scores. All are
// centred.
struct Sides {
  Vector raw, score;
  Sheet bends;

  Sides(const Sheet& values, const Sheet& scores, const std::vector<int>& rows, int a)
      : raw(rows.size()), score(rows.size()), bends(rows.size(), 3) {
    for (std::size_t t = 0; t < rows.size(); ++t) {
      raw[t] = values(rows[t], a);
      score[t] = scores(rows[t], a);
    }
    bends.col(1) = score.array().square() - score.array().square().mean();
    bends.col(2) = score.cwiseProduct(bends.col(1));
    centre_column(bends.col(2));
    centre_column(raw);
    centre_column(score);
    bends.col(0) = score;
  }
};

// In the better direction, as recorded and as scored, of the rows that show both variables.
std::pair<double, double> pair_dependence(const Sheet& raw, const Sheet& scores,
                                          std::vector<int> rows, int a, int b) {
  const auto is_gap = [&](int t) { return std::isnan(raw(t, a) + raw(t, b)); };
  rows.erase(std::remove_if(rows.begin(), rows.end(), is_gap), rows.end());
  if (rows.size() < kFewestForWarps) return {};
  const Sides one(raw, scores, rows, a), other(raw, scores, rows, b);
  const auto dependence = [&](const Vector& x, const Vector& y) {
    return std::min(residual_dependence(x, y, one.bends), residual_dependence(y, x, other.bends)) -
           kNormalDependence;
  };
  return {dependence(one.raw, other.raw), dependence(one.score, other.score)};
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

Totals describe_columns(const Series& series, Executor& executor) {
  const Matrix zero = Matrix::Zero(series.n, series.d());
  const Matrix none = Matrix::Constant(series.n, series.d(), NAN);
  Totals totals{zero, none, zero, none};
  series.for_each(4, executor, [&] {
    return [&, values = std::vector<double>(), x = Eigen::ArrayXd()](int i) mutable {
      for (int a = 0; a < series.d(); ++a) {
        keep_observed(series[i].col(a), values);
        if (values.empty()) continue;
        x = Eigen::Map<Eigen::ArrayXd>(values.data(), values.size()) - values[0];
        const double shift = x.mean();
        totals.count(i, a) = static_cast<double>(x.size());
        totals.mean(i, a) = values[0] + shift;
        totals.squares(i, a) = (x - shift).square().sum();
        totals.range(i, a) = x.maxCoeff() - x.minCoeff();
      }
    };
  });
  return totals;
}

Distributions describe_shapes(const Series& series, Executor& executor) {
  const Matrix zero = Matrix::Zero(series.n, series.d());
  Distributions shapes{zero, zero, zero, zero, zero, zero, zero};
  series.for_each(20, executor, [&] {
    return [&, values = std::vector<double>()](int i) mutable {
      for (int a = 0; a < series.d(); ++a) {
        keep_observed(series[i].col(a), values);
        const std::size_t count = values.size();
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
    return [&, scorer = NormalScores(), values = std::vector<double>()](int i) mutable {
      const Sheet raw = series[i];
      Sheet scores = raw;
      for (int a = 0; a < series.d(); ++a) {
        scorer.apply(scores.col(a), nullptr);
        keep_observed(raw.col(a), values);
        if (values.size() < kFewestForWarps) continue;
        const auto [low, lower, median, upper, high] =
            quantiles(values, 0.05, 0.25, 0.5, 0.75, 0.95);
        const double middle = upper - lower;
        if (!(middle > 0)) continue;
        warps.skew(i, a) = (high + low - 2 * median) / (high - low);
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

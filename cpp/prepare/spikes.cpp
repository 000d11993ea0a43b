#include "prepare/spikes.hpp"

#include <Eigen/Cholesky>

#include "prepare/ranks.hpp"

namespace dagdc {
namespace {

// The robust standard deviation around a median. It spoils the values.
double spread_around(double median, std::vector<double>& values) {
  for (double& value : values) value = std::abs(value - median);
  return kMadToSd * quantiles(values, 0.5)[0];
}

// The median and the spread, where half the values may crowd at a floor. A column with many ties
// there has no spread to judge by.
std::pair<double, double> centre_and_width(std::vector<double>& values) {
  if (static_cast<int>(values.size()) < kFewestForSpikes) return {};
  const auto [low, median, high] = quantiles(values, 0.1, 0.5, 0.9);
  const Eigen::Map<const Eigen::ArrayXd> all(values.data(), values.size());
  const double quarter = std::ceil(0.25 * static_cast<double>(all.size() - 1));
  if (static_cast<double>(std::max((all <= low).count(), (all >= high).count())) > quarter)
    return {};
  return {median, std::max(spread_around(median, values), (high - low) / kDecilesApart)};
}

// Distances from the median in robust standard deviations; zero where there is nothing to judge.
Sheet robust_scores(Sheet x) {
  std::vector<double> values;
  for (auto column : x.colwise()) {
    keep_observed(column, values);
    const auto [median, spread] = centre_and_width(values);
    column = (column.array() - median) * (spread > 0 ? 1 / spread : 0);
    if (values.size() < std::size_t(column.size()))
      column = column.array().isNaN().select(0, column);
  }
  return x;
}

// The limit for squared distances that are a multiple of a chi-square, or more widely spread.
// Their cube roots are nearly normal (Wilson and Hilferty, 1931).
double limit_of(const Vector& squares, double freedom) {
  std::vector<double> roots;
  for (const double square : squares) {
    if (square > 0) roots.push_back(std::cbrt(square));
  }
  if (static_cast<int>(roots.size()) < kFewestForSpikes) return INFINITY;
  const double median = quantiles(roots, 0.5)[0], spread = spread_around(median, roots);
  const double ninth = 2 / (9 * freedom);
  return std::pow(
      median + kWildRowLimit * std::max(spread, median * std::sqrt(ninth) / (1 - ninth)), 3);
}

// Rows that are far from the others even without their worst cell.
Eigen::Array<bool, Eigen::Dynamic, 1> wild_rows(const Sheet& z, double columns) {
  const Eigen::Index d = z.cols();
  Vector distance = z.rowwise().squaredNorm(), rest;
  for (int round = 0; round < kTrimmingRounds; ++round) {
    const Vector kept = (distance.array() <= limit_of(distance, columns)).cast<double>();
    const double count = kept.sum(), shrinkage = columns / (columns + count);
    Sheet covariance = z.transpose() * kept.asDiagonal() * z * ((1 - shrinkage) / count);
    covariance.diagonal().array() += shrinkage;
    const Sheet precision = covariance.llt().solve(Sheet::Identity(d, d)), pull = z * precision;
    distance = pull.cwiseProduct(z).rowwise().sum();
    rest =
        distance -
        (pull.cwiseAbs2() * precision.diagonal().cwiseInverse().asDiagonal()).rowwise().maxCoeff();
    // A row that shaped the covariance looks nearer than it is.
    const Vector leave_out = 1 - kept.array() * distance.array() * ((1 - shrinkage) / count);
    distance.array() /= leave_out.array();
    rest.array() /= leave_out.array();
  }
  return rest.array() > limit_of(rest, columns - 1);
}

// The cells within three standard deviations, in columns of unit length.
Sheet bulk_of(const Sheet& z) {
  Sheet bulk = (z.array().abs() < 3).select(z, 0);
  for (auto column : bulk.colwise()) column *= 1 / std::sqrt(column.squaredNorm() + 1e-300);
  return bulk;
}

void measure_kurtosis(Sheet z, double& own, double& joint) {
  const double m = static_cast<double>(z.rows());
  double k = 0;
  for (auto column : z.colwise()) {
    centre_column(column);
    if (!(column.squaredNorm() > 0)) continue;
    column *= std::sqrt(m) / column.norm();
    ++k;
  }
  if (k < 2 || z.rows() < kFewestForSpikes) return;
  const double fourth = z.array().square().square().sum() / m, pairs = k * (k - 1);
  const double both = (z.rowwise().squaredNorm().squaredNorm() / m - fourth) / pairs;
  const Sheet products = z.transpose() * z;
  const double shared = (products.squaredNorm() / (m * m) - k) / pairs;
  own = fourth / k - 3;
  joint = both - 1 - shared * (2 + std::max(own, 0.0));
}

}  // namespace

Tails describe_tails(const Series& series, Executor& executor) {
  const Matrix bands = Matrix::Zero(series.n, kTailBands);
  Tails tails{Vector::Zero(series.n), Vector::Zero(series.n), bands, bands, bands};
  series.for_each(100, executor, [&] {
    return [&](int i) {
      measure_kurtosis(series[i], tails.own[i], tails.joint[i]);
      const Sheet z = robust_scores(series[i]);
      Sheet bulk;
      for (int a = 0; a < z.cols(); ++a) {
        Vector others;  // their correlations with this variable
        for (int t = 0; t < z.rows(); ++t) {
          if (std::abs(z(t, a)) < 3) continue;
          const int band = std::min(std::ilogb(z(t, a) / 3), kTailBands - 1);
          ++tails.bands(i, band);
          if (band == 0) continue;
          if (bulk.size() == 0) bulk = bulk_of(z);
          if (others.size() == 0) others = bulk.transpose() * bulk.col(a);
          others[a] = 0;
          tails.echo(i, band) += z.row(t).dot(others) / z(t, a);
          tails.full_echo(i, band) += others.squaredNorm();
        }
      }
    };
  });
  return tails;
}

void find_spikes(const Series& series, bool rows, double cell_limit, std::int8_t* marks,
                 Executor& executor) {
  using Marks = Eigen::Array<std::int8_t, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  Eigen::Map<Marks> all(marks, series.values.rows(), series.d());
  series.for_each(300, executor, [&] {
    return [&](int i) {
      const Sheet z = robust_scores(series[i]);
      auto own = all.middleRows(series.offsets[i], z.rows());
      own = (z.array().abs() > cell_limit).cast<std::int8_t>();
      const double columns = static_cast<double>((z.array() != 0).colwise().any().count());
      if (!rows || columns < 2) return;
      const auto wild = wild_rows(z, columns);
      for (int t = 0; t < z.rows(); ++t) {
        if (wild[t]) own.row(t).setConstant(kWildRow);
      }
    };
  });
}

}  // namespace dagdc

#include "direction/variances.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "direction/evidence.hpp"
#include "direction/settings.hpp"
#include "stats/regression.hpp"

namespace dagdc {
namespace {

// The prior on the standard deviation of log variances: zero, or one of some values that double
// from kLeastSpread. The first kNearlyEqual of them, up to 0.08, count as equal noise. Zero weighs
// as much as these together, and so does each of the larger ones.
constexpr int kNearlyEqual = 4, kSpreads = 8;
constexpr double kLeastSpread = 0.01;
// The prior on the share of error: zero, or as probably one of some even steps up to the most.
constexpr int kErrorShares = 4;

Eigen::ArrayXd centred_ranks(const Eigen::ArrayXd& values) {
  std::vector<int> order(values.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](int i, int j) { return values[i] < values[j]; });
  Eigen::ArrayXd ranks(values.size());
  ranks(order) = Eigen::ArrayXd::LinSpaced(values.size(), -1, 1);
  return ranks;
}

// Spearman's correlation as a normal deviate (Fieller, Hartley and Pearson, 1957).
double z_of_ranks(const Eigen::ArrayXd& x, const Eigen::ArrayXd& y) {
  const double correlation = (x * y).sum() / std::sqrt(x.square().sum() * y.square().sum());
  return std::atanh(std::clamp(correlation, -0.999, 0.999)) * std::sqrt((x.size() - 3) / 1.06);
}

// How far the weights move with the ratios, as the size of a normal deviate. Where the cause
// explains about half of its effect, the reverse's ratios are high at both ends of its weights.
// Sampling does the opposite, so that pattern is tested on one side.
double z_of_dependence(const Eigen::ArrayXd& ratios, const Eigen::ArrayXd& weights) {
  const Eigen::ArrayXd x = centred_ranks(ratios), y = centred_ranks(weights);
  return std::hypot(z_of_ranks(x, y), std::max(z_of_ranks(x, y.abs() - y.abs().mean()), 0.0));
}

double variance_of(const Eigen::ArrayXd& x) {
  return (x - x.mean()).square().sum() / (x.size() - 1);
}

double mean_of_numbers(const Vector& values) {
  const auto known = values.array() == values.array();
  return known.select(values, 0.0).sum() / static_cast<double>(known.count());
}

}  // namespace

bool Members::can_regress(int i, int target, std::size_t predictors) const {
  return grams[i](target, target) > 0 && rows[i] >= kOrient.least_rows + predictors;
}

std::optional<double> vote_of_variances(const Members& members, int a, int b,
                                        const std::vector<int>& given) {
  std::vector<int> with_a = given;
  with_a.push_back(a);
  // The variances of a and b and their covariance given the others, then their own variances.
  Eigen::ArrayXXd pairs(members.grams.n, 5);
  Regression regression;
  int n = 0;
  double sampling = 0;  // the variance of a subject's log variance
  for (int i = 0; i < members.grams.n; ++i) {
    if (!members.can_regress(i, a, with_a.size()) || !members.can_regress(i, b, with_a.size()))
      continue;
    const double of_a = regression.fit(members.grams[i], given, a),
                 noise = regression.fit(members.grams[i], with_a, b),
                 weight = regression.weights()[given.size()];
    pairs.row(n++) << of_a, noise + weight * weight * of_a, weight * of_a, members.grams[i](a, a),
        members.grams[i](b, b);
    sampling += 2 * members.inflation / (members.rows[i] - with_a.size());
  }
  if (n < kOrient.least_subjects) return 0;
  sampling /= n;

  double unfit[2];
  bool varies[2];
  for (int side = 0; side < 2; ++side) {
    const Eigen::ArrayXd cause = pairs.col(side).head(n), weight = pairs.col(2).head(n) / cause;
    const Eigen::ArrayXd noise = pairs.col(1 - side).head(n) - weight.square() * cause;
    const Eigen::ArrayXd ratio = (cause / noise.max(1e-13 * cause)).log();
    unfit[side] = z_of_dependence(ratio, weight);
    // If the effect's noise alone varied, it could as well be error in measuring the cause.
    varies[side] =
        variance_of(ratio) > 2 * sampling + kOrient.least_spread &&
        std::min(variance_of(cause.log()), variance_of(pairs.col(3 + side).head(n).log())) >
            sampling + kOrient.least_spread / 2;
  }
  const int better = unfit[1] < unfit[0];
  if (!varies[better]) return 0;
  if (unfit[better] > kOrient.unfit) return std::nullopt;
  return log_odds_of(unfit[1] - unfit[0]);
}

EqualNoise::EqualNoise(const Members& members, const std::vector<std::vector<int>>& parents,
                       Equality equality)
    : members_(members), equality_(equality), levels_(Vector::Zero(members.grams.n)) {
  const int n = members.grams.n, d = static_cast<int>(parents.size());
  Matrix noises(n, d), variables(n, d);
  for (int b = 0; b < d; ++b) {
    noises.col(b) = regressions(b, parents[b]).col(0);
    variables.col(b) = regressions(b, {});
  }
  for (int i = 0; i < n; ++i) levels_[i] = mean_of_numbers(noises.row(i));

  // From the scatter between the members, but no less than Gaussian rows would give.
  const auto sampling_of = [&](Matrix logs, Vector& means) {
    double squares = 0;
    for (int i = 0; i < n; ++i) logs.row(i).array() -= mean_of_numbers(logs.row(i));
    for (int b = 0; b < d; ++b) {
      means[b] = mean_over_members(logs.col(b));
      const double scatter = mean_over_members((logs.col(b).array() - means[b]).square());
      if (!std::isnan(scatter)) squares += scatter / std::max(d - 1, 1);
    }
    return std::max(squares / std::max(n - 1, 1), 2 * members.inflation / members.rows.sum());
  };
  Vector means(d);
  sampling_ = sampling_of(noises, means);
  const double sampling = sampling_of(variables, means);
  // The rival account is of the variables' own variances: any, or equal as after standardising.
  otherwise_ = log_density(means, sampling, kSpreads) +
               (equality == Equality::kUnlikely ? kOrient.unlikely_equal : 0);
}

Matrix EqualNoise::regressions(int b, const std::vector<int>& parents) const {
  Matrix fits = Matrix::Constant(members_.grams.n, 1 + parents.size(), NAN);
  Regression regression;
  for (int i = 0; i < fits.rows(); ++i) {
    if (!members_.can_regress(i, b, parents.size())) continue;
    const double freedom = members_.rows[i] - parents.size();  // makes the logarithm unbiased
    const double residual = regression.fit(members_.grams[i], parents, b);
    fits(i, 0) = std::log(residual * members_.rows[i] / freedom) + 1 / freedom - levels_[i];
    fits.row(i).tail(parents.size()) = regression.weights();
  }
  return fits;
}

double EqualNoise::mean_over_members(const Vector& values) const {
  const auto known = values.array() == values.array();
  return known.select(values.cwiseProduct(members_.rows), 0.0).sum() /
         known.select(members_.rows, 0.0).sum();
}

Residual EqualNoise::residual(int b, const std::vector<int>& parents) const {
  const Matrix fits = regressions(b, parents);
  Residual result{mean_over_members(fits.col(0))};
  for (Eigen::Index k = 1; k < fits.cols(); ++k)
    result.squared_weights += std::pow(mean_over_members(fits.col(k)), 2);
  return result;
}

double EqualNoise::log_density(const Vector& log_variances, double sampling, int spreads) const {
  const auto known = log_variances.array() == log_variances.array();
  const double freedom = static_cast<double>(known.count()) - 1;
  if (freedom < 1) return 0;
  const double squares =
      known.select((log_variances.array() - mean_of_numbers(log_variances)).square(), 0.0).sum();
  const auto given_spread = [&](double spread) {
    const double variance = sampling + spread * spread;
    return -0.5 * (freedom * std::log(variance) + squares / variance);
  };
  double density = given_spread(0);
  for (int k = 0; k < spreads; ++k) {
    const double prior = k < kNearlyEqual ? -std::log(kNearlyEqual) : 0;
    density = log_of_sum(density, prior + given_spread(std::ldexp(kLeastSpread, k)));
  }
  return density;
}

double EqualNoise::log_likelihood(const std::vector<Residual>& residuals) const {
  Vector logs(residuals.size());
  const auto given_error = [&](double share, int spreads) {
    for (Eigen::Index b = 0; b < logs.size(); ++b)
      logs[b] = residuals[b].log_variance - std::log1p(share * residuals[b].squared_weights);
    return log_density(logs, sampling_, spreads) - otherwise_;
  };
  if (equality_ == Equality::kAssumed) return given_error(0, 0);
  double odds = given_error(0, kNearlyEqual) - std::log(2.0);
  for (int k = 1; k <= kErrorShares; ++k) {
    const double share = kOrient.most_error * k / kErrorShares;
    odds = log_of_sum(odds, given_error(share, kNearlyEqual) - std::log(2.0 * kErrorShares));
  }
  return log_of_sum(odds, 0);
}

}  // namespace dagdc

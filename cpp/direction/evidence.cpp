#include "direction/evidence.hpp"

#include <algorithm>
#include <cmath>

#include "direction/settings.hpp"

namespace dagdc {

Estimate::Estimate(const Vector& values, const Vector& weights) {
  const Vector shares = weights / weights.sum();
  const double units = 1 / shares.squaredNorm();
  mean = shares.dot(values);
  freedom = units - 1;
  error = std::sqrt((shares.array() * (values.array() - mean)).square().sum() * units / freedom);
}

// Wallace's (1959) approximation to Student's t.
double Estimate::z(double value) const {
  if (!(error > 0 && freedom >= 1)) return 0;
  const double t = value / error;
  return std::copysign(std::sqrt((freedom - 0.5) * std::log1p(t * t / freedom)), t);
}

// The expectation is zero, positive or negative with equal chances, and half normal in size.
double log_odds_of(double z) {
  const double variance = 1 + kOrient.typical_z * kOrient.typical_z;
  const double x = std::abs(z) * kOrient.typical_z / std::sqrt(variance);
  if (x > 20) return std::copysign(x * x / 2, z);
  const double either = 2 * std::exp(x * x / 2) / std::sqrt(variance);
  const auto side = [&](double s) { return std::log1p(either * std::erfc(-s / std::sqrt(2.0))); };
  return std::copysign(side(x) - side(-x), z);
}

double log_of_sum(double x, double y) {
  return std::max(x, y) + std::log1p(std::exp(-std::abs(x - y)));
}

}  // namespace dagdc

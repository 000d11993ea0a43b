#include "prepare/autocorrelation.hpp"

namespace dagdc {
namespace {

// Rows that were sorted by a variable resemble their neighbours without depending on them.
bool is_sorted_by_a_variable(const Sheet& x, int d) {
  for (int a = 0; a < d; ++a) {
    const double *first = x.col(a).data(), *last = first + x.rows();
    const bool rises = std::is_sorted(first, last),
               falls = std::is_sorted(first, last, std::greater());
    if (rises != falls && !std::isnan(x.col(a).sum())) return true;
  }
  return false;
}

// Leaves in the first d columns what the lags do not explain, at unit length. Counts those that
// vary.
int innovations(Sheet& x, int d) {
  for (int a = 0; a < x.cols(); ++a) centre_column(x.col(a));
  int varying = 0;
  for (int a = static_cast<int>(x.cols()) - 1; a >= 0; --a) {
    const double length = x.col(a).norm();
    if (!(length > 0)) continue;
    x.col(a) /= length;
    for (int b = a - d; b >= 0; b -= d) x.col(b) -= x.col(a).dot(x.col(b)) * x.col(a);
    varying += a < d;
  }
  return varying;
}

double bartlett_factor(const Sheet& unit, int d, int varying) {
  const Eigen::Index rows = unit.rows();
  const double m = static_cast<double>(rows);
  double factor = 1;
  for (Eigen::Index h = 1; 4 * h <= rows && varying > 0; ++h) {
    double sum = 0;
    for (int a = 0; a < d; ++a) sum += unit.col(a).tail(rows - h).dot(unit.col(a).head(rows - h));
    // Centring lowers every autocorrelation by the variance of the mean.
    const double pairs = 1 - static_cast<double>(h) / m, rho = (sum / varying + factor / m) / pairs;
    if (rho * rho * m * varying <= kLagWorthAdding * kLagWorthAdding * factor) break;
    factor += 2 * pairs * std::min(rho * rho, 1.0);
  }
  return factor;
}

}  // namespace

Vector variance_inflation(const Series& series, int lags, Executor& executor) {
  const int d = series.d() / (1 + lags);
  Vector factors = Vector::Ones(series.n);
  series.for_each(10, executor, [&] {
    return [&, x = Sheet()](int i) mutable {
      x = series[i];
      if (lags == 0 && is_sorted_by_a_variable(x, d)) return;
      const int varying = innovations(x, d);
      factors[i] = bartlett_factor(x, d, varying);
    };
  });
  return factors;
}

}  // namespace dagdc

#include "series/running.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

namespace dagdc {

void earlier_means(const StackedSeries& series, double decay, double* means) {
  const int d = series.d;
  std::vector<double> mean, weight;
  for (int i = 0; i < series.n; ++i) {
    mean.assign(d, std::numeric_limits<double>::quiet_NaN());
    weight.assign(d, 0);
    for (std::int64_t t = series.offsets[i]; t < series.offsets[i + 1]; ++t) {
      for (int j = 0; j < d; ++j) {
        const double value = series.values[t * d + j];
        means[t * d + j] = mean[j];
        if (std::isnan(value)) continue;
        weight[j] = decay * weight[j] + 1;
        mean[j] = weight[j] == 1 ? value : mean[j] + (value - mean[j]) / weight[j];
      }
    }
  }
}

void carried_over(const StackedSeries& series, const std::int64_t* steps, const double* weights,
                  int lags, double* expected) {
  const int d = series.d, q = lags * d;
  std::vector<double> known, past;  // the latest row first
  for (int i = 0; i < series.n; ++i) {
    known.assign(q, 0);
    for (std::int64_t t = series.offsets[i]; t < series.offsets[i + 1]; ++t) {
      double* next = expected + t * d;
      past = known;
      for (std::int64_t step = 0; step < std::max<std::int64_t>(steps[t], 1); ++step) {
        std::fill_n(next, d, 0.0);
        for (int a = 0; a < q; ++a)
          for (int j = 0; j < d; ++j) next[j] += past[a] * weights[a * d + j];
        std::copy_backward(past.begin(), past.end() - d, past.end());
        std::copy_n(next, d, past.begin());
      }
      bool answered = false;
      for (int j = 0; j < d; ++j) {
        if (std::isnan(series.values[t * d + j])) continue;
        past[j] = series.values[t * d + j];
        answered = true;
      }
      if (answered) known.swap(past);
    }
  }
}

void running_regression(const StackedSeries& series, const double* variances, double* predicted) {
  const int q = series.d - 1;
  std::vector<double> weights, covariance, gain;
  for (int i = 0; i < series.n; ++i) {
    weights.assign(q, 0);
    covariance.assign(q * q, 0);
    for (int a = 0; a < q; ++a) covariance[a * q + a] = variances[a];
    double squares = 1, seen = 1;
    for (std::int64_t t = series.offsets[i]; t < series.offsets[i + 1]; ++t) {
      const double *x = series.values + t * series.d, y = x[q];
      predicted[t] = 0;
      for (int a = 0; a < q; ++a) predicted[t] += x[a] * weights[a];
      if (std::isnan(y)) continue;
      squares += y * y;
      double variance = squares / ++seen;
      gain.assign(q, 0);
      for (int a = 0; a < q; ++a)
        for (int b = 0; b < q; ++b) gain[b] += x[a] * covariance[a * q + b];
      for (int a = 0; a < q; ++a) variance += x[a] * gain[a];
      for (int a = 0; a < q; ++a) {
        const double share = gain[a] / variance;
        weights[a] += share * (y - predicted[t]);
        for (int b = 0; b < q; ++b) covariance[a * q + b] -= share * gain[b];
      }
    }
  }
}

}  // namespace dagdc

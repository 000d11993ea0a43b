#include "prepare/ordinal.hpp"

#include <array>
#include <utility>

#include "prepare/ranks.hpp"

namespace dagdc {
namespace {

double normal_density(double z) { return 0.3989422804014327 * std::exp(-0.5 * z * z); }

// Of a share up to one half, by Halley's method from the logistic approximation.
double lower_normal_quantile(double share) {
  const double tail = -std::log(4 * share * (1 - share));
  double z = -std::sqrt(tail * (1.5708 + 0.4292 * tail / (tail + 12)));
  for (int step = 0; step < 3; ++step) {
    const double miss = (0.5 * std::erfc(-z * 0.7071067811865476) - share) / normal_density(z);
    z -= miss / (1 + 0.5 * z * miss);
  }
  return z;
}

// Solves covariance = sum over k of a[k] b[k] rho^(k + 1), by Gauss-Newton from the first term.
double latent_correlation(double covariance, const double* a, const double* b, double rows) {
  const double first = a[0] * b[0], linear = covariance / first;
  const double doubt = first / rows / (kPlausibleCorrection * kPlausibleCorrection);
  double rho = std::clamp(linear, -0.8, 0.8);
  for (int step = 0; step < 20; ++step) {
    double value = 0, slope = 0;
    for (int k = kHermiteTerms - 1; k >= 0; --k) {
      value += a[k] * b[k];
      slope = slope * rho + value;
      value *= rho;
    }
    slope = std::max(slope, 0.0);  // the true function rises; the end of a cut series need not
    const double move =
        (slope * (covariance - value) + doubt * (linear - rho)) / (slope * slope + doubt);
    const double before = rho;
    rho = std::clamp(rho + std::clamp(move, -0.2, 0.2), -kLargestCorrelation, kLargestCorrelation);
    if (std::abs(rho - before) < 1e-7) break;
  }
  return rho;
}

}  // namespace

void NormalScores::tabulate(int count) {
  if (static_cast<int>(cuts_.size()) == count + 1) return;
  cuts_.assign(count + 1, 0);
  densities_.assign(count + 1, 0);
  for (int j = 1; 2 * j <= count; ++j) {
    cuts_[j] = lower_normal_quantile(static_cast<double>(j) / count);
    cuts_[count - j] = -cuts_[j];
    densities_[j] = densities_[count - j] = normal_density(cuts_[j]);
  }
}

void NormalScores::apply(Eigen::Ref<Vector> column, double* hermite) {
  sorted_.resize(column.size());
  int count = 0;
  for (int t = 0; t < column.size(); ++t) {
    sorted_[count] = {column[t], t};
    count += !std::isnan(column[t]);
  }
  arrange(
      sorted_.data(), sorted_.data() + count, [](const auto& cell) { return cell.first; },
      [](auto...) { return true; });
  tabulate(count);

  // A step of height h at the cut c adds h density(c) He_k(c) / sqrt((k + 1)!) to coefficient k.
  std::array<double, kHermiteTerms> sums{};
  double previous = 0;
  for (int first = 0, end = 0; first < count; first = end) {
    while (end < count && sorted_[end].first == sorted_[first].first) ++end;
    const double score = (densities_[first] - densities_[end]) * count / (end - first);
    for (int j = first; j < end; ++j) column[sorted_[j].second] = score;
    double older = 0, term = (score - previous) * densities_[first];
    for (int k = 0; hermite && k < kHermiteTerms; ++k) {
      sums[k] += term;
      older = std::exchange(term, cuts_[first] * term - k * older);
    }
    previous = score;
  }
  double factorial = 1;
  for (int k = 0; hermite && k < kHermiteTerms; ++k)
    hermite[k] = sums[k] / std::sqrt(factorial *= k + 1);
}

void normal_scores(const Series& series, const std::vector<bool>& ordinal, double* scores,
                   double* hermite, Executor& executor) {
  const Eigen::Index d = series.d();
  Eigen::Map<Matrix> out(scores, series.values.rows(), d);
  std::fill_n(hermite, series.n * d * kHermiteTerms, 0.0);
  series.for_each(200, executor, [&] {
    return [&, scorer = NormalScores(), x = Sheet()](int i) mutable {
      x = series[i];
      for (int a = 0; a < d; ++a) {
        double* coefficients = hermite + (i * d + a) * kHermiteTerms;
        coefficients[0] = 1;  // a linear column is its own latent variable
        if (ordinal[a]) scorer.apply(x.col(a), coefficients);
      }
      out.middleRows(series.offsets[i], x.rows()) = x;
    };
  });
}

void latent_moments(double* grams, int n, const std::vector<int>& source,
                    const std::vector<bool>& ordinal, const double* hermite, const double* rows,
                    Executor& executor) {
  const Eigen::Index p = source.size(), d = ordinal.size();
  executor.for_each(n, 100.0 * n * p * p, [&](int i) {
    Eigen::Map<Matrix> gram(grams + i * p * p, p, p);
    const auto steps = [&](int a) { return hermite + (i * d + source[a]) * kHermiteTerms; };
    const Vector spread = gram.diagonal().cwiseSqrt();
    Vector latent = spread;  // the latent variables' standard deviations
    for (int a = 0; a < p; ++a) {
      if (!(spread[a] > 0)) continue;
      if (ordinal[source[a]]) latent[a] = gram(a, a) = 1;
      for (int b = 0; b < a; ++b) {
        if (!(spread[b] > 0) || !(ordinal[source[a]] || ordinal[source[b]])) continue;
        const double covariance =
            gram(a, b) / spread[a] / spread[b] * std::sqrt(steps(a)[0] * steps(b)[0]);
        gram(a, b) = gram(b, a) =
            latent[a] * latent[b] *
            latent_correlation(covariance, steps(a), steps(b), std::max(rows[i], 1.0));
      }
    }
  });
}

}  // namespace dagdc

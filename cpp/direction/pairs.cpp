#include "direction/pairs.hpp"

#include <algorithm>
#include <cmath>

#include "stats/regression.hpp"

namespace dagdc {
namespace {

// Eliminates the given columns from the upper triangle of `block`, which ends with a and b.
void moments_given(const MatrixView& gram, const ColumnPair& pair, std::vector<double>& block,
                   double* result) {
  const int k = static_cast<int>(pair.given.size()), side = k + 2;
  const auto column = [&](int i) { return i < k ? pair.given[i] : i == k ? pair.a : pair.b; };
  block.resize(side * side);
  for (int i = 0; i < side; ++i) {
    for (int j = i; j < side; ++j) block[i * side + j] = gram(column(i), column(j));
  }
  for (int i = 0; i < k; ++i) {
    const double* pivot = &block[i * side];
    if (!(pivot[i] > kRounding * gram(column(i), column(i)))) continue;
    const double inverse = 1 / pivot[i];
    for (int j = i + 1; j < side; ++j) {
      const double factor = pivot[j] * inverse;
      for (int l = j; l < side; ++l) block[j * side + l] -= factor * pivot[l];
    }
  }
  result[0] = std::max(block[k * side + k], kRounding * gram(pair.a, pair.a));
  result[1] = std::max(block.back(), kRounding * gram(pair.b, pair.b));
  result[2] = block[k * side + k + 1];
}

}  // namespace

Matrix pair_moments(const Grams& grams, const std::vector<ColumnPair>& pairs, Executor& executor) {
  Matrix moments(grams.n, kPairMoments * pairs.size());
  double work = 0;
  for (const ColumnPair& pair : pairs) work += grams.n * std::pow(pair.given.size() + 4.0, 3) / 2;
  executor.for_each(grams.n, work, [&](int i) {
    std::vector<double> block;
    for (std::size_t e = 0; e < pairs.size(); ++e)
      moments_given(grams[i], pairs[e], block, &moments(i, kPairMoments * e));
  });
  return moments;
}

Matrix pair_moments(const Grams& grams, const Matrix& pooled, const std::vector<ColumnPair>& pairs,
                    Executor& executor) {
  std::vector<Vector> weights;  // of a on the given columns, then of b
  Regression regression;
  double work = 0;
  for (const ColumnPair& pair : pairs) {
    for (int end : {pair.a, pair.b}) {
      regression.fit(pooled, pair.given, end);
      weights.push_back(regression.weights());
    }
    work += 2 * grams.n * std::pow(pair.given.size() + 2.0, 2);
  }
  Matrix moments(grams.n, kPairMoments * pairs.size());
  executor.for_each(grams.n, work, [&](int i) {
    const MatrixView gram = grams[i];
    for (std::size_t e = 0; e < pairs.size(); ++e) {
      const auto& [a, b, given] = pairs[e];
      const Vector &of_a = weights[2 * e], &of_b = weights[2 * e + 1];
      double aa = gram(a, a), bb = gram(b, b), ab = gram(a, b);
      for (int k = 0; k < of_a.size(); ++k) {
        const int c = given[k];
        double with_a = gram(c, a), with_b = gram(c, b);  // c's covariances with the residuals
        for (int l = 0; l < of_a.size(); ++l) {
          with_a -= of_a[l] * gram(c, given[l]);
          with_b -= of_b[l] * gram(c, given[l]);
        }
        aa -= of_a[k] * (gram(c, a) + with_a);
        bb -= of_b[k] * (gram(c, b) + with_b);
        ab -= of_b[k] * gram(c, a) + of_a[k] * with_b;
      }
      double* result = &moments(i, kPairMoments * e);
      result[0] = aa, result[1] = bb, result[2] = ab;
    }
  });
  return moments;
}

}  // namespace dagdc

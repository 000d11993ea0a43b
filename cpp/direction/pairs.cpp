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

}  // namespace dagdc

#include "admm/acyclicity.hpp"

#include "admm/unrolled.hpp"

namespace dagdc {
namespace {

constexpr int kDegree = 9;
constexpr double kSeriesRadius = 0.35;  // the series' error is then below 1e-11
constexpr int kMaxSquarings = 60;

constexpr double cubed(double x) { return x * x * x; }

// c = start + a b on a tile of c that stays in registers. start(k) gives entry k of a matrix.
template <int kRows, int kColumns, class Start>
inline void multiply_tile(int d, int row, int column, const Lanes* a, const Lanes* b, Start start,
                          Lanes* c) {
  Lanes tile[kRows][kColumns];
  for (int i = 0; i < kRows; ++i) {
    for (int j = 0; j < kColumns; ++j) tile[i][j] = start((row + i) * d + column + j);
  }
  for (int k = 0; k < d; ++k) {
    for (int i = 0; i < kRows; ++i) {
      for (int j = 0; j < kColumns; ++j) tile[i][j] += a[(row + i) * d + k] * b[k * d + column + j];
    }
  }
  for (int i = 0; i < kRows; ++i) {
    for (int j = 0; j < kColumns; ++j) c[(row + i) * d + column + j] = tile[i][j];
  }
}

template <int kRows, class Start>
inline void multiply_rows(int d, int row, const Lanes* a, const Lanes* b, Start start, Lanes* c) {
  int j = 0;
  for (; j + 5 <= d; j += 5) multiply_tile<kRows, 5>(d, row, j, a, b, start, c);
  for (; j + 2 <= d; j += 2) multiply_tile<kRows, 2>(d, row, j, a, b, start, c);
  if (j < d) multiply_tile<kRows, 1>(d, row, j, a, b, start, c);
}

// c = start + a b. kD is the side, or 0 for any side d.
template <int kD, class Start>
[[gnu::noinline]] void multiply(int d, const Lanes* a, const Lanes* b, Start start,
                                Lanes* __restrict c) {
  if constexpr (kD > 0) {
#pragma GCC unroll 1
    for (int i = 0; i < kD; ++i) multiply_tile<1, kD>(kD, i, 0, a, b, start, c);
  } else {
    int i = 0;
    for (; i + 2 <= d; i += 2) multiply_rows<2>(d, i, a, b, start, c);
    if (i < d) multiply_rows<1>(d, i, a, b, start, c);
  }
}

inline double largest_row_sum(int d, const Lanes* a) {
  Lanes norm{};
  for (int i = 0; i < d; ++i) {
    Lanes row{};
    for (int j = 0; j < d; ++j) row += a[i * d + j];
    norm = max(norm, row);
  }
  return largest(norm);
}

}  // namespace

Acyclicity::Acyclicity(int d) : d_(d), a2_(d * d), a3_(d * d), product_(d * d) {}

Lanes Acyclicity::evaluate(const Lanes* squares, Lanes* paths) {
  return with_constant_size<3, 6>(d_, [&](auto d) { return evaluate<d()>(squares, paths); });
}

// Scaling and squaring on exp - I. No entry is negative, so nothing cancels, and h is positive
// for any cycle however weak.
template <int kD>
Lanes Acyclicity::evaluate(const Lanes* a, Lanes* paths) {
  const int d = kD ? kD : d_;
  Lanes *a2 = a2_.data(), *a3 = a3_.data();
  const auto zero = [](int) { return Lanes{}; };
  multiply<kD>(d, a, a, zero, a2);
  multiply<kD>(d, a, a2, zero, a3);

  // The cube bounds the series' tail far better than the matrix itself when the graph is nearly
  // acyclic. The series must also be long enough to see a cycle through every node.
  const double cube = largest_row_sum(d, a3);
  int squarings = 0;
  double scale = 1;
  while (squarings < kMaxSquarings &&
         (cube * cubed(scale) > cubed(kSeriesRadius) || kDegree < d * scale)) {
    scale /= 2, ++squarings;
  }
  double term[kDegree + 1] = {1};
  for (int k = 1; k <= kDegree; ++k) term[k] = term[k - 1] * scale * (1.0 / k);

  // Paterson-Stockmeyer: three terms at a time, by Horner's rule in the cube. Each product goes to
  // the other of two matrices, and the last to `paths`.
  const auto three_terms = [&](int first) {
    return [=, c1 = term[first], c2 = term[first + 1], c3 = term[first + 2]](int k) {
      return c1 * a[k] + c2 * a2[k] + c3 * a3[k];
    };
  };
  Lanes *series = paths, *other = product_.data();
  if (squarings % 2) std::swap(series, other);
  const auto tail = three_terms(7);
  for (int k = 0; k < d * d; ++k) series[k] = tail(k);
  multiply<kD>(d, a3, series, three_terms(4), other);
  multiply<kD>(d, a3, other, three_terms(1), series);

  for (int s = 0; s < squarings; ++s, std::swap(series, other))  // (I + F)^2 - I = 2 F + F F
    multiply<kD>(d, series, series, [=](int k) { return 2 * series[k]; }, other);

  Lanes h{};
  for (int i = 0; i < d; ++i) h += paths[i * d + i];
  return h;
}

}  // namespace dagdc

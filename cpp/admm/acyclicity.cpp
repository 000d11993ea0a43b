#include "admm/acyclicity.hpp"

#include <cmath>

namespace dagdc {
namespace {

constexpr int kDegree = 9;
constexpr double kSeriesRadius = 0.35;  // the series' error is then below 1e-11
constexpr int kMaxSquarings = 60;

// c += a b on a tile of c that stays in registers. kD is the side, or 0 for any side d.
template <int kD, int kRows, int kColumns>
inline void multiply_tile(int d, const Lanes* a, const Lanes* b, Lanes* c) {
  if (kD) d = kD;
  Lanes tile[kRows][kColumns];
  for (int i = 0; i < kRows; ++i) {
    for (int j = 0; j < kColumns; ++j) tile[i][j] = c[i * d + j];
  }
  for (int k = 0; k < d; ++k) {
    for (int i = 0; i < kRows; ++i) {
      for (int j = 0; j < kColumns; ++j) tile[i][j] += a[i * d + k] * b[k * d + j];
    }
  }
  for (int i = 0; i < kRows; ++i) {
    for (int j = 0; j < kColumns; ++j) c[i * d + j] = tile[i][j];
  }
}

template <int kD>
void multiply_small(const Lanes* a, const Lanes* b, Lanes* __restrict c) {
  for (int i = 0; i < kD; ++i) multiply_tile<kD, 1, kD>(kD, a + i * kD, b, c + i * kD);
}

template <int kRows>
void multiply_rows(int d, const Lanes* a, const Lanes* b, Lanes* __restrict c) {
  int j = 0;
  for (; j + 5 <= d; j += 5) multiply_tile<0, kRows, 5>(d, a, b + j, c + j);
  for (; j + 2 <= d; j += 2) multiply_tile<0, kRows, 2>(d, a, b + j, c + j);
  if (j < d) multiply_tile<0, kRows, 1>(d, a, b + j, c + j);
}

// c += a b
void multiply_add(int d, const Lanes* a, const Lanes* b, Lanes* c) {
  switch (d) {
    case 3:
      return multiply_small<3>(a, b, c);
    case 4:
      return multiply_small<4>(a, b, c);
    case 5:
      return multiply_small<5>(a, b, c);
    case 6:
      return multiply_small<6>(a, b, c);
    case 7:
      return multiply_small<7>(a, b, c);
    case 8:
      return multiply_small<8>(a, b, c);
  }
  constexpr int kRows = kLanes == 8 ? 4 : 2;  // AVX-512 has twice the registers
  int i = 0;
  for (; i + kRows <= d; i += kRows) multiply_rows<kRows>(d, a + i * d, b, c + i * d);
  for (; i < d; ++i) multiply_rows<1>(d, a + i * d, b, c + i * d);
}

double largest_row_sum(int d, const Lanes* a) {
  Lanes norm{};
  for (int i = 0; i < d; ++i) {
    Lanes row{};
    for (int j = 0; j < d; ++j) row += a[i * d + j];
    norm = max(norm, row);
  }
  return largest(norm);
}

constexpr double inverse_factorial(int k) { return k == 0 ? 1 : inverse_factorial(k - 1) / k; }

}  // namespace

Acyclicity::Acyclicity(int d) : d_(d), a_(d * d), a2_(d * d), a3_(d * d), product_(d * d) {}

// Scaling and squaring on exp - I. No entry is negative, so nothing cancels, and h is positive
// for any cycle however weak.
Lanes Acyclicity::evaluate(const Lanes* squares, Lanes* paths) {
  const int size = d_ * d_;
  Lanes *a = a_.data(), *a2 = a2_.data(), *a3 = a3_.data(), *product = product_.data();

  std::fill_n(a2, size, Lanes{});
  std::fill_n(a3, size, Lanes{});
  multiply_add(d_, squares, squares, a2);
  multiply_add(d_, squares, a2, a3);

  // The cube bounds the series' tail far better than the matrix itself when the graph is nearly
  // acyclic. The series must also be long enough to see a cycle through every node.
  const double radius = std::cbrt(largest_row_sum(d_, a3));
  int squarings = 0;
  double scale = 1;
  for (; (radius * scale > kSeriesRadius || kDegree < d_ * scale) && squarings < kMaxSquarings;
       scale /= 2) {
    ++squarings;
  }

  // Paterson-Stockmeyer: three terms at a time, by Horner's rule in the cube.
  const auto three_terms = [&](int first, Lanes* out) {
    const double c1 = inverse_factorial(first), c2 = c1 / (first + 1), c3 = c2 / (first + 2);
    for (int k = 0; k < size; ++k) out[k] = c1 * a[k] + c2 * a2[k] + c3 * a3[k];
  };
  for (int k = 0; k < size; ++k) {
    a[k] = scale * squares[k];
    a2[k] *= scale * scale;
    a3[k] *= scale * scale * scale;
  }
  three_terms(7, paths);
  three_terms(4, product);
  multiply_add(d_, a3, paths, product);
  three_terms(1, paths);
  multiply_add(d_, a3, product, paths);

  for (int s = 0; s < squarings; ++s) {  // (I + F)^2 - I = 2 F + F F
    for (int k = 0; k < size; ++k) {
      product[k] = paths[k];
      paths[k] *= 2;
    }
    multiply_add(d_, product, product, paths);
  }

  Lanes h{};
  for (int i = 0; i < d_; ++i) h += paths[i * d_ + i];
  return h;
}

}  // namespace dagdc

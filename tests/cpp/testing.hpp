// What the tests share: random problems, and a check with an absolute tolerance.
#pragma once

#include <doctest/doctest.h>

#include <cmath>
#include <numeric>
#include <random>
#include <vector>

#include "stats/matrices.hpp"

namespace dagdc::testing {

#define CHECK_NEAR(found, expected, tolerance) CHECK(std::abs((found) - (expected)) <= (tolerance))

// By Box and Muller's rule, since std::normal_distribution differs between standard libraries.
inline double normal(std::mt19937& random) {
  const double radius = (random() + 0.5) / 0x1p32, turn = random() / 0x1p32;
  return std::sqrt(-2 * std::log(radius)) * std::cos(2 * std::acos(-1.0) * turn);
}

inline Matrix random_matrix(int rows, int columns, std::mt19937& random) {
  Matrix matrix(rows, columns);
  for (int k = 0; k < matrix.size(); ++k) matrix.data()[k] = normal(random);
  return matrix;
}

inline MatrixView view_of(const Matrix& matrix) {
  return {matrix.data(), matrix.rows(), matrix.cols()};
}

// The moments of subjects whose columns form a chain. Odd subjects have the opposite signs.
struct ChainCohort {
  ChainCohort(int n, int p, int rows, std::mt19937& random) : grams{nullptr, n, p} {
    for (int i = 0; i < n; ++i) {
      Matrix x = random_matrix(rows, p, random);
      for (int b = 1; b < p; ++b) {
        for (int t = 0; t < rows; ++t) x(t, b) += (i % 2 ? -0.7 : 0.7) * x(t, b - 1);
      }
      for (int k = 0; k < p * p; ++k) values.push_back(x.col(k / p).dot(x.col(k % p)) / rows);
    }
    grams.data = values.data();
  }

  std::vector<double> values;
  Grams grams;
};

inline Constraints unconstrained(int p, int d) {
  Constraints constraints{Mask::Constant(p, d, true), Mask::Constant(p, d, false)};
  for (int b = 0; b < d; ++b) constraints.allowed(b, b) = false;
  return constraints;
}

// exp(W o W) of the top d x d block, by its plain series.
inline Matrix exp_of_squares(const Matrix& weights) {
  const int d = static_cast<int>(weights.cols());
  Matrix term = Matrix::Identity(d, d), total = term;
  for (int k = 1; k < 80; ++k) {
    Matrix next = Matrix::Zero(d, d);
    for (int a = 0; a < d; ++a) {
      for (int b = 0; b < d; ++b) {
        for (int c = 0; c < d; ++c) next(a, b) += term(a, c) * weights(c, b) * weights(c, b) / k;
      }
    }
    total += term = next;
  }
  return total;
}

}  // namespace dagdc::testing

// Checks, their registry, and random problems. ctest runs one suite at a time.
#pragma once

#include <cmath>
#include <map>
#include <random>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "common/problem.hpp"

namespace dagdc::testing {

struct Test {
  const char* name;
  void (*run)();
};
inline std::multimap<std::string, Test> suites;

#define TEST(suite, name)                                                                  \
  static void name();                                                                      \
  static const auto name##_entry = dagdc::testing::suites.insert({#suite, {#name, name}}); \
  static void name()

#define CHECK(condition) dagdc::testing::check_near(bool(condition), 1, 0, #condition, __LINE__)
#define CHECK_NEAR(found, expected, tolerance) \
  dagdc::testing::check_near(found, expected, tolerance, #found, __LINE__)

inline void check_near(double found, double expected, double tolerance, const char* what,
                       int line) {
  if (std::abs(found - expected) <= tolerance) return;
  std::ostringstream message;
  message.precision(15);
  message << "line " << line << ": " << what << " is " << found << ", not " << expected;
  throw std::runtime_error(message.str());
}

inline Matrix random_matrix(int rows, int columns, std::mt19937& random) {
  std::normal_distribution<double> normal;
  Matrix matrix(rows, columns);
  for (int k = 0; k < matrix.size(); ++k) matrix.data()[k] = normal(random);
  return matrix;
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

#include "stats/triangle.hpp"

namespace dagdc {

void Triangle::get_lane(int lane, Matrix& matrix) const {
  matrix.resize(size_, size_);
  for (int a = 0; a < size_; ++a) {
    for (int b = a; b < size_; ++b) matrix(a, b) = matrix(b, a) = (*this)[a][b][lane];
  }
}

void Triangle::set_lane(int lane, const MatrixRef& matrix) {
  for (int a = 0; a < size_; ++a) {
    for (int b = a; b < size_; ++b) (*this)[a][b][lane] = matrix(a, b);
  }
}

void Triangle::take_family(const Triangle& moments, const std::vector<int>& parents, int target) {
  const int count = static_cast<int>(parents.size());
  resize(count + 1);
  Lanes* entry = data_.data();
  *entry++ = moments[target][target];
  for (int a : parents) *entry++ = moments(a, target);
  for (int j = 0; j < count; ++j) {
    const Lanes* row = moments[parents[j]];
    for (int k = j; k < count; ++k) *entry++ = row[parents[k]];
  }
}

Lanes Triangle::residual(const Vector& weights) const {
  const Lanes* target = (*this)[0];
  Lanes variance = target[0];
  for (int j = 1; j < size_; ++j) {
    const Lanes* row = (*this)[j];
    Lanes half = 0.5 * weights[j - 1] * row[j] - target[j];
    for (int k = j + 1; k < size_; ++k) half += weights[k - 1] * row[k];
    variance += 2 * weights[j - 1] * half;
  }
  return max(variance, kRounding * target[0]);
}

void Triangle::factorise(LaneVector& variances) {
  variances.resize(size_);
  // Each needs the columns after b to be done.
  const auto finish_pivot = [&](int b) {
    Lanes* own = (*this)[b] + b;
    const Lanes floor = kRounding * abs(own[0]),
                left = own[0] - dot(own + 1, own + 1, size_ - 1 - b);
    variances[b] = max(left, floor);
    own[0] = left > floor ? root(variances[b]) : Lanes{};
    return left > floor ? 1 / own[0] : Lanes{};
  };
  const auto finish_entry = [&](int a, int b, Lanes inverse) {
    Lanes* row = (*this)[a] + b;
    *row = (*row - dot(row + 1, (*this)[b] + b + 1, size_ - 1 - b)) * inverse;
  };

  // Blocks of four rows and two columns share their loads, which would otherwise set the pace.
  for (int b = size_ - 1; b > 0; b -= 2) {
    const Lanes inverse = finish_pivot(b);
    finish_entry(b - 1, b, inverse);
    const Lanes next_inverse = finish_pivot(b - 1);
    const Lanes *own = (*this)[b], *next = (*this)[b - 1];
    int a = 0;
    for (; a + 4 < b; a += 4) {
      Lanes *rows[4], sums[4], next_sums[4];
      for (int r = 0; r < 4; ++r) {
        rows[r] = (*this)[a + r];
        sums[r] = rows[r][b], next_sums[r] = rows[r][b - 1];
      }
      for (int k = b + 1; k < size_; ++k) {
        for (int r = 0; r < 4; ++r)
          sums[r] -= rows[r][k] * own[k], next_sums[r] -= rows[r][k] * next[k];
      }
      for (int r = 0; r < 4; ++r) {
        rows[r][b] = sums[r] * inverse;
        rows[r][b - 1] = (next_sums[r] - rows[r][b] * next[b]) * next_inverse;
      }
    }
    for (; a + 1 < b; ++a) finish_entry(a, b, inverse), finish_entry(a, b - 1, next_inverse);
  }
  if (size_ % 2) finish_pivot(0);
}

}  // namespace dagdc

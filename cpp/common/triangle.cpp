#include "common/triangle.hpp"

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
  for (int b = size_ - 1; b >= 0; --b) {
    const int later = size_ - 1 - b;
    Lanes* own = (*this)[b] + b;
    const Lanes floor = kRounding * abs(own[0]), left = own[0] - dot(own + 1, own + 1, later);
    variances[b] = max(left, floor);
    own[0] = left > floor ? root(variances[b]) : Lanes{};
    const Lanes inverse = left > floor ? 1 / own[0] : Lanes{};

    // Four rows at a time share their loads of this one.
    int a = 0;
    for (; a + 4 <= b; a += 4) {
      Lanes* rows[4] = {(*this)[a] + b, (*this)[a + 1] + b, (*this)[a + 2] + b, (*this)[a + 3] + b};
      Lanes sums[4] = {*rows[0], *rows[1], *rows[2], *rows[3]};
      for (int k = 1; k <= later; ++k) {
        for (int r = 0; r < 4; ++r) sums[r] -= rows[r][k] * own[k];
      }
      for (int r = 0; r < 4; ++r) *rows[r] = sums[r] * inverse;
    }
    for (; a < b; ++a) {
      Lanes* row = (*this)[a] + b;
      *row = (*row - dot(row + 1, own + 1, later)) * inverse;
    }
  }
}

}  // namespace dagdc

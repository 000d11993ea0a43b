// Small matrices, one in each lane, and the linear algebra that the mixture does on them.
#pragma once

#include <vector>

#include "runtime/lanes.hpp"
#include "stats/regression.hpp"

namespace dagdc {

// The upper triangle of a symmetric or of an upper triangular matrix.
class Triangle {
 public:
  explicit Triangle(int size = 0) { resize(size); }

  // Leaves the entries undefined.
  void resize(int size) {
    size_ = size;
    const std::size_t entries = std::size_t(size) * (size + 1) / 2;
    if (data_.size() < entries) data_.resize(entries);
  }
  void set_zero() { std::fill_n(data_.begin(), std::size_t(size_) * (size_ + 1) / 2, Lanes{}); }
  int size() const { return size_; }

  // Row a, to be indexed by columns from a up.
  Lanes* operator[](int a) { return data_.data() + offset(a); }
  const Lanes* operator[](int a) const { return data_.data() + offset(a); }

  // Of the symmetric matrix.
  Lanes& operator()(int a, int b) { return (*this)[std::min(a, b)][std::max(a, b)]; }
  Lanes operator()(int a, int b) const { return (*this)[std::min(a, b)][std::max(a, b)]; }
  void get_lane(int lane, Matrix& matrix) const;
  void set_lane(int lane, const MatrixRef& matrix);

  // Takes from `moments` the target as column 0, and its parents as the columns after it. The
  // parents must be ascending.
  void take_family(const Triangle& moments, const std::vector<int>& parents, int target);

  // The variance that these weights of the other columns leave of column 0.
  Lanes residual(const Vector& weights) const;

  // Turns the symmetric A into the U of A = U U', so that each column is taken given the later
  // ones. A column with no variance left becomes zero. `variances` gets what each has left.
  void factorise(LaneVector& variances);

 private:
  std::size_t offset(int a) const { return std::size_t(a) * (2 * size_ - a - 1) / 2; }

  int size_;
  LaneVector data_;
};

inline Lanes dot(const Lanes* x, const Lanes* y, int size) {
  Lanes even{}, odd{};
  int k = 0;
  for (; k + 1 < size; k += 2) even += x[k] * y[k], odd += x[k + 1] * y[k + 1];
  return k < size ? even + x[k] * y[k] + odd : even + odd;
}

inline Lanes logarithm(Lanes x) {
  Eigen::Array<double, kLanes, 1> values;
  for (int lane = 0; lane < kLanes; ++lane) values[lane] = x[lane];
  values = values.log();
  for (int lane = 0; lane < kLanes; ++lane) x[lane] = values[lane];
  return x;
}

}  // namespace dagdc

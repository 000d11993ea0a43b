// A vector register of doubles, as wide as the instruction set of this build allows.
//
// One subject's matrices are too small to fill a register, but subjects are independent, so
// the solvers put one in each lane. Arithmetic, comparison and ?: work lane by lane.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

namespace dagdc {

#if defined(__AVX2__)
inline constexpr int kLanes = 4;
#else
inline constexpr int kLanes = 2;
#endif

using Lanes = double __attribute__((vector_size(kLanes * sizeof(double))));
using LaneMask = decltype(Lanes{} < Lanes{});
using LaneVector = std::vector<Lanes>;

inline int registers_for(int count) { return (count + kLanes - 1) / kLanes; }

// Registers in memory, as the numbers that they hold.
inline double* elements(Lanes* x) { return reinterpret_cast<double*>(x); }
inline const double* elements(const Lanes* x) { return reinterpret_cast<const double*>(x); }

inline Lanes broadcast(double x) { return x - Lanes{}; }
inline Lanes max(Lanes x, Lanes y) { return x > y ? x : y; }
inline Lanes min(Lanes x, Lanes y) { return x < y ? x : y; }
inline Lanes abs(Lanes x) { return Lanes(LaneMask(x) & INT64_MAX); }
inline Lanes root(Lanes x) {
  for (int lane = 0; lane < kLanes; ++lane) x[lane] = std::sqrt(x[lane]);
  return x;
}
inline Lanes soft_threshold(Lanes x, Lanes level) { return x - min(max(x, -level), level); }

// Combines the lanes as a tree, which is shorter than a chain.
template <int kWidth = kLanes, int kFirst = 0, class Register, class Combine>
inline auto reduce(Register x, Combine combine) {
  if constexpr (kWidth == 1) {
    return x[kFirst];
  } else {
    return combine(reduce<kWidth / 2, kFirst>(x, combine),
                   reduce<kWidth / 2, kFirst + kWidth / 2>(x, combine));
  }
}

inline double largest(Lanes x) {
  return reduce(x, [](double a, double b) { return std::max(a, b); });
}
inline double sum(Lanes x) {
  return reduce(x, [](double a, double b) { return a + b; });
}
inline bool any(LaneMask x) {
  return reduce(x, [](auto a, auto b) { return a | b; }) != 0;
}

// A table with a row per subject, each row padded with zeros to whole registers.
class LaneRows {
 public:
  LaneRows() = default;
  LaneRows(int rows, int columns)
      : rows_(rows), width_(registers_for(columns)), data_(std::size_t(rows) * width_) {}

  int rows() const { return rows_; }
  int width() const { return width_; }  // in registers
  Lanes* operator[](int i) { return data_.data() + std::size_t(i) * width_; }
  const Lanes* operator[](int i) const { return data_.data() + std::size_t(i) * width_; }
  double get(int i, int column) const { return elements((*this)[i])[column]; }
  void set(int i, int column, double x) { elements((*this)[i])[column] = x; }
  void scale(double factor) {
    for (Lanes& x : data_) x *= factor;
  }
  void clear() { std::fill(data_.begin(), data_.end(), Lanes{}); }

 private:
  int rows_ = 0;
  int width_ = 0;
  LaneVector data_;
};

}  // namespace dagdc

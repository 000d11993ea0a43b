// A sum of logarithms that takes few of them.
#pragma once

#include <cmath>

namespace dagdc {

class LogSum {
 public:
  void add(double x) {
    product_ *= x;
    if (product_ > 1e-50 && product_ < 1e50) return;
    sum_ += std::log(product_);
    product_ = 1;
  }
  double value() const { return sum_ + std::log(product_); }

 private:
  double product_ = 1, sum_ = 0;
};

}  // namespace dagdc

// h(W) = tr exp(W o W) - d, which is zero exactly when W has no cycle (Zheng et al., 2018).
#pragma once

#include "runtime/lanes.hpp"

namespace dagdc {

class Acyclicity {
 public:
  explicit Acyclicity(int d);

  // Takes the d x d matrix W o W, writes exp(W o W) - I and returns h. The gradient of h is
  // 2 exp(W o W)' o W. Rows or columns may come first, in both matrices alike.
  Lanes evaluate(const Lanes* squares, Lanes* paths);

 private:
  template <int kD>
  Lanes evaluate(const Lanes* squares, Lanes* paths);

  int d_;
  LaneVector a2_, a3_, product_;
};

}  // namespace dagdc

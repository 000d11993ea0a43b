// One subject's moments, and how much they are worth.
#pragma once

#include <algorithm>
#include <vector>

#include "stats/regression.hpp"

namespace dagdc {

using MaskRef = Eigen::Ref<const Mask>;

struct Individual {
  MatrixView moments;
  double rows;
  double scale;        // whatever else inflates all its sampling variances
  const double* blur;  // 1 + each column's error variance over its own; null if exact

  // How much more the correlation of two columns varies than on exact, independent rows.
  double inflation(int a, int b) const { return scale * (blur ? blur[a] * blur[b] : 1); }
};

inline void list_parents(const MaskRef& edges, int target, std::vector<int>& parents) {
  parents.clear();
  for (int a = 0; a < edges.rows(); ++a) {
    if (edges(a, target)) parents.push_back(a);
  }
}

}  // namespace dagdc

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
  double scale;                   // whatever else inflates all its sampling variances
  const double* autocorrelation;  // of each column; null if lags model it
  const double* blur;             // 1 + each column's error variance over its own; null if exact

  // How much more the correlation of two columns varies than on independent rows.
  double dependence(int a, int b) const {
    if (!autocorrelation) return scale;
    const double both = std::clamp(autocorrelation[a] * autocorrelation[b], 0.0, 0.95);
    return scale * (1 + both) / (1 - both);  // Bartlett's formula for two autoregressions
  }

  // The same against rows that are also exact.
  double inflation(int a, int b) const { return dependence(a, b) * (blur ? blur[a] * blur[b] : 1); }
};

inline void list_parents(const MaskRef& edges, int target, std::vector<int>& parents) {
  parents.clear();
  for (int a = 0; a < edges.rows(); ++a) {
    if (edges(a, target)) parents.push_back(a);
  }
}

}  // namespace dagdc

#include "graph/reachability.hpp"

#include <algorithm>
#include <limits>
#include <tuple>

namespace dagdc {

Reachability::Reachability(int d) : d_(d), words_((d + 63) / 64), bits_(d * words_) {
  for (int a = 0; a < d; ++a) bits_[a * words_ + a / 64] = std::uint64_t{1} << (a % 64);
}

bool Reachability::try_add(int cause, int effect) {
  if (reaches(effect, cause)) return false;
  if (reaches(cause, effect)) return true;
  for (int a = 0; a < d_; ++a) {
    if (!reaches(a, cause)) continue;
    for (int k = 0; k < words_; ++k) bits_[a * words_ + k] |= bits_[effect * words_ + k];
  }
  return true;
}

bool is_acyclic(const Mask& edges) {
  const int d = static_cast<int>(edges.cols());
  Reachability graph(d);
  for (int a = 0; a < d; ++a) {
    for (int b = 0; b < d; ++b) {
      if (edges(a, b) && !graph.try_add(a, b)) return false;
    }
  }
  return true;
}

Mask strongest_acyclic(const Matrix& strength, const Mask& required) {
  const int d = static_cast<int>(strength.cols());
  Mask kept = strength.array() > 0 || required;
  std::vector<std::tuple<double, int, int>> offers;
  offers.reserve(d * d);
  for (int a = 0; a < d; ++a) {
    for (int b = 0; b < d; ++b) {
      if (!kept(a, b)) continue;
      offers.emplace_back(required(a, b) ? -std::numeric_limits<double>::max() : -strength(a, b), a,
                          b);
    }
  }
  std::sort(offers.begin(), offers.end());
  Reachability graph(d);
  for (const auto& [rank, a, b] : offers) kept(a, b) = graph.try_add(a, b);
  return kept;
}

Matrix break_cycles(const Matrix& weights, const Mask& required) {
  return strongest_acyclic(weights.cwiseAbs(), required).select(weights, 0.0);
}

}  // namespace dagdc

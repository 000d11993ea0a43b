// Cycles, orders and reachability in small directed graphs.
#pragma once

#include <cstdint>
#include <vector>

#include "stats/matrices.hpp"

namespace dagdc {

// The transitive closure of a graph that grows edge by edge and stays acyclic.
class Reachability {
 public:
  explicit Reachability(int d);

  // Every node reaches itself.
  bool reaches(int from, int to) const { return bits_[from * words_ + to / 64] >> (to % 64) & 1; }

  // Adds the edge unless it would close a cycle, and tells whether it did.
  bool try_add(int cause, int effect);

 private:
  int d_;
  int words_;
  std::vector<std::uint64_t> bits_;
};

// Whether the top d x d block of a p x d mask is free of cycles.
bool is_acyclic(const Mask& edges);

// The edges kept when they are offered from the strongest down, required ones first, and each is
// taken unless it closes a cycle. Edges of strength zero are not offered.
Mask strongest_acyclic(const Matrix& strength, const Mask& required);

// Zeroes each edge that is the weakest of a cycle among the edges kept before it.
Matrix break_cycles(const Matrix& weights, const Mask& required);

}  // namespace dagdc

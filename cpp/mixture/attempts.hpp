// The splits and merges that have been tried, known by the subjects that they concerned.
//
// Every accepted move shifts a few subjects and so refits many clusters. Trying all their moves
// again would make the search quadratic in the clusters, and brings little.
#pragma once

#include <algorithm>
#include <iterator>
#include <vector>

#include "mixture/tuning.hpp"

namespace dagdc {

class Attempts {
 public:
  using Members = std::vector<int>;  // ascending

  // Notes an attempt on one cluster, or on two, and tells whether there was none much like it.
  bool is_new(const Members& first, const Members& second = {}) {
    for (const auto& [a, b] : made_) {
      if ((are_alike(a, first) && are_alike(b, second)) ||
          (are_alike(a, second) && are_alike(b, first)))
        return false;
    }
    made_.emplace_back(first, second);
    return true;
  }

 private:
  static bool are_alike(const Members& a, const Members& b) {
    Members differing;
    std::set_symmetric_difference(a.begin(), a.end(), b.begin(), b.end(),
                                  std::back_inserter(differing));
    return differing.size() <= kTuning.moves.alike_members * std::min(a.size(), b.size());
  }

  std::vector<std::pair<Members, Members>> made_;
};

}  // namespace dagdc

// Spikes: rows in which many variables jump at once, and single cells far from all others.
//
// Heavy-tailed noise is neither. It strikes one equation at a time, thins out smoothly, and passes
// on to a variable's effects.
#pragma once

#include "prepare/series.hpp"

namespace dagdc {

// A row per series.
struct Tails {
  Vector own;    // the variables' mean excess kurtosis
  Vector joint;  // the same of pairs, beyond what correlated heavy-tailed noise would give
  Matrix bands;  // the cells in each band, in robust standard deviations
  // Per band but the first: how far other variables follow its cells, and how far they would in
  // full.
  Matrix echo, full_echo;
};
Tails describe_tails(const Series& series, Executor& executor);

enum Wildness : std::int8_t { kTame = 0, kWildCell = 1, kWildRow = 2 };

// Marks every cell. A cell is wild beyond `cell_limit` robust standard deviations.
void find_spikes(const Series& series, bool rows, double cell_limit, std::int8_t* marks,
                 Executor& executor);

}  // namespace dagdc

// The constants of the graph searches. A [budget] trades time against the quality of a search.
#pragma once

namespace dagdc {

struct SearchConstants {
  // No model holds exactly. With more, partial correlations near 0.01 would count as edges.
  double most_rows = 1e5;    // [tuned]
  int always_exact = 8;      // [budget] up to here the exact search is as quick as any
  int most_exact = 16;       // [budget] variables for which a thorough search is exact
  double follow_work = 3e6;  // [budget] operations for one descent over orders, at each effort;
  double fresh_work = 1e7;   //          they bind only where graphs are large or dense
  double thorough_work = 1e8;
  int most_passes = 50;             // [budget] over the variables, in one descent
  int forced_moves = 3;             // [budget] in one perturbation
  int perturbation_work = 200'000;  // [budget] perturbations times variables squared,
  int fewest_perturbations = 2;     // [budget] within these
  int most_perturbations = 100;     //          bounds
};

inline constexpr SearchConstants kSearch{};

}  // namespace dagdc

// The constants of the graph searches. A [budget] trades time against the quality of a search.
#pragma once

namespace dagdc {

struct SearchConstants {
  // No model holds exactly. With more, partial correlations near 0.01 would count as edges.
  double most_rows = 1e5;      // [prior]
  int always_exact = 8;        // [budget] up to here the exact search is as quick as any
  int most_exact = 16;         // [budget] variables for which a thorough search is exact
  double follow_work = 3e6;    // [budget] operations for one descent over orders, at each effort;
  double thorough_work = 1e8;  //          they bind only where graphs are large or dense
  int most_passes = 50;        // [budget] over the variables, in one descent
  int forced_moves = 3;        // [budget] in one perturbation
  int perturbation_work = 200'000;  // [budget] perturbations times variables squared,
  int fewest_perturbations = 2;     // [budget] within these
  int most_perturbations = 100;     //          bounds
};

inline constexpr SearchConstants kSearch{};

// A [prior] is a judgement made before any data are seen. Prices are on the scale of the BIC.
struct ToleranceConstants {
  double most_error = 0.5;     // [prior] error's share of what other columns leave of a variance
  double margin = 1.05;        // [prior] the moments must stay definite with this much more of it
  double uneven_error = 0.06;  // [prior] misfit per unit of error, as variables differ in theirs
  double error_price = 4;      // [theory] one size of about 7 is chosen
  double misfit_price = 6;     // [prior] odds of 20 to 1 against any misfit

  // [budget] Each misfit is tried with errors up to `reach` steps from the best so far.
  struct Grid {
    double misfit, step;
    int reach;
  } grids[4] = {{0.06, 0.25, 2}, {0.03, 0.25, 1}, {0.015, 0.125, 1}, {0, 0.0625, 1}};
};

inline constexpr ToleranceConstants kTolerance{};

}  // namespace dagdc

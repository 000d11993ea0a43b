// The evidence that a valley parts the members of two clusters.
//
// They are lined up, and two normal curves are fitted to their places. The nearest density with one
// mode is that fit with its valley filled from one of the peaks, which is an isotonic regression.
// The likelihood ratio of the two concerns the valley alone: neither skew nor long tails add to it.
#pragma once

#include <vector>

#include "stats/matrices.hpp"

namespace dagdc {

struct ValleySettings {
  double noise;     // the least variance of a curve
  double strays;    // the share of the points that may lie anywhere
  double borrowed;  // imagined members of each curve, with the pooled variance
};

struct Valley {
  double evidence;    // twice the log likelihood ratio; 0 if the fit itself has one mode
  double separation;  // the distance between the curves, in standard deviations about them
  Vector places;      // of the points, in those standard deviations
};

// Gives each point's place along Fisher's discriminant, as the other points give that. With several
// axes some line parts any two sets, above all if they were chosen to differ. `points` is n x r,
// `sides` are 0 or 1, and `ridge` is added to the sums of squares within the sides.
Vector line_up(const MatrixView& points, const std::vector<int>& sides, const Vector& weights,
               const Matrix& ridge);

Valley measure_valley(const Vector& places, const std::vector<int>& sides, const Vector& weights,
                      const ValleySettings& settings);

}  // namespace dagdc

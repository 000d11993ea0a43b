// From a statistic per subject to the odds on a direction.
#pragma once

#include "stats/matrices.hpp"

namespace dagdc {

// The weighted mean of one value per subject, and its standard error with subjects as the units.
struct Estimate {
  Estimate(const Vector& values, const Vector& weights);

  // The normal deviate that is as surprising as `value` over the standard error.
  double z(double value) const;
  double z() const { return z(mean); }

  double mean, error, freedom;
};

// The log odds that a statistic's expectation is positive rather than negative. It may well be
// zero, which favours neither, so a z of 2 is worth 6 to 1 and not 40 to 1.
double log_odds_of(double z);

// Of two numbers that are given by their logarithms.
double log_of_sum(double x, double y);

}  // namespace dagdc

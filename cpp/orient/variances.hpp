// Directions from the variances of the noise: equal among variables, or unequal among subjects.
#pragma once

#include <optional>
#include <vector>

#include "common/problem.hpp"

namespace dagdc {

// The subjects of one cluster. A column that a subject lacks has no variance.
struct Members {
  Grams grams;
  Vector rows;       // each one's degrees of freedom
  double inflation;  // of sampling variances, as by autocorrelation

  // Whether the subject has the column, and enough rows to regress it on so many others.
  bool can_regress(int i, int target, std::size_t predictors) const;
};

// The log odds for a -> b, given other columns. Where subjects differ in their noise, the weight of
// the true direction does not move with the ratio of the cause's variance to the noise's, and that
// of the reverse must. Units or errors that differ between subjects move both, and then there is no
// result.
std::optional<double> vote_of_variances(const Members& members, int a, int b,
                                        const std::vector<int>& given);

// What is known beforehand of whether the variables' noise is equal.
enum class Equality { kExcluded, kUnlikely, kLikely, kAssumed };

// How probable a graph's noise variances are, if they are equal or nearly so. How nearly is learnt
// from them, so variances that are merely similar count for little.
class EqualNoise {
 public:
  EqualNoise(const Members& members, const std::vector<std::vector<int>>& parents,
             Equality equality);

  // The members' mean log variance of b's noise, with each one's own weights and level.
  double log_variance(int b, const std::vector<int>& parents) const;

  // Of a log variance per variable, NaN for one that no member shows. It is 0 for variances that
  // are far from equal, and unless equality is assumed it is never less.
  double log_likelihood(const Vector& log_variances) const;

 private:
  Vector log_variances_of_members(int b, const std::vector<int>& parents) const;
  double mean_over_members(const Vector& values) const;
  double log_density(const Vector& log_variances, double sampling, int spreads) const;

  const Members& members_;
  Equality equality_;
  Vector levels_;
  double sampling_;   // the variance of a mean log variance
  double otherwise_;  // the log-likelihood if the noise is unequal, whatever the graph
};

}  // namespace dagdc

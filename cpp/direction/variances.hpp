// Directions from the variances of the noise: equal among variables, or unequal among subjects.
#pragma once

#include <optional>
#include <vector>

#include "stats/matrices.hpp"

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

// What a variable's parents leave of it, in the mean over the members.
struct Residual {
  double log_variance = 0;     // with each member's own weights and level; NaN if none shows it
  double squared_weights = 0;  // by which error in measuring the parents adds to that variance
};

// How probable a graph's noise variances are, if they are equal or nearly so. How nearly is learnt
// from them, so variances that are merely similar count for little. So is how much of the noise is
// measurement error, which makes a variable with strong causes seem noisier than the others.
class EqualNoise {
 public:
  EqualNoise(const Members& members, const std::vector<std::vector<int>>& parents,
             Equality equality);

  Residual residual(int b, const std::vector<int>& parents) const;

  // Of a residual per variable. It is 0 for variances that are far from equal, and unless equality
  // is assumed it is never less.
  double log_likelihood(const std::vector<Residual>& residuals) const;

 private:
  // A row per member: its log variance, then its weights. All are NaN if it cannot show them.
  Matrix regressions(int b, const std::vector<int>& parents) const;
  double mean_over_members(const Vector& values) const;
  double log_density(const Vector& log_variances, double sampling, int spreads) const;

  const Members& members_;
  Equality equality_;
  Vector levels_;
  double sampling_;   // the variance of a mean log variance
  double otherwise_;  // the log-likelihood if the noise is unequal, whatever the graph
};

}  // namespace dagdc

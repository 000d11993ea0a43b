// Regression with a slope of each subject's own, by restricted maximum likelihood, from moments.
//
// Subject i has y = x (b + u_i) + noise. The deviations u_i are independent between predictors,
// and the noise has one variance: lme4's y ~ x + (x || subject) on centred rows.
#pragma once

#include <vector>

#include "runtime/executor.hpp"

namespace dagdc {

struct SubjectScatters {
  const double* sums;     // n matrices of p x p: sums of products of centred columns
  const double* freedom;  // n: the rows behind each, less the means that were removed
  int n;
  int p;
};

// Vectors run over the q predictors. A predictor that the others determine has NaN for its weight.
struct MultilevelFit {
  std::vector<double> weights, errors;
  std::vector<double> spreads;     // the standard deviations of u
  std::vector<double> deviations;  // n x q: the best linear prediction of each u_i
  std::vector<double> influences;  // n x q: what one more copy of a subject adds to the weights
  bool converged = false;
};

// Subjects in which the target never varies are left out.
MultilevelFit multilevel_regression(const SubjectScatters& subjects,
                                    const std::vector<int>& predictors, int target,
                                    Executor& executor);

}  // namespace dagdc

// The second stage of DAGClustering, from moments and starting labels to plain results.
#pragma once

#include <map>
#include <vector>

#include "mixture/refinement.hpp"

namespace dagdc {

enum class Noise { kAuto, kEqual, kPerVariable };

// All that is needed to assign new subjects.
struct MixtureModel {
  std::vector<Matrix> weights;      // per cluster, p x d
  std::vector<Matrix> covariances;  // per cluster, p x p
  std::vector<Vector> noises;       // per cluster, d
  Vector shares;
  Dispersion dispersion, background;
  bool equal_noise;
};

struct Assignment {
  Labels labels;
  Matrix membership;  // n x K
  Vector belongs;     // the probability of any cluster rather than none
  Vector misfit;      // scaled deviance per degree of freedom, in the subject's cluster
  Vector log_likelihood;
};

struct MixtureResult {
  MixtureModel model;
  Assignment assignment;
  std::vector<Matrix> standard_errors;  // per cluster, p x d
  Matrix subject_weights;               // a row per subject, holding its p x d weights
  std::map<int, double> criteria;
  double criterion;
  bool converged;
};

MixtureResult fit_mixture(const Subjects& subjects, const Constraints& constraints,
                          const Plan& plan, Noise noise, Executor& executor);

Assignment assign(const Subjects& subjects, const MixtureModel& model, Executor& executor);

}  // namespace dagdc

// How far each subject is from a cluster's model.
#pragma once

#include <vector>

#include "mixture/subjects.hpp"

namespace dagdc {

// Twice the log-likelihood that a subject loses under a model, against a full graph of its own.
struct Deviance {
  struct Part {
    double value;
    double freedom;  // the value's mean for a subject that follows the model exactly
  };

  Part absent;   // from the edges that the model lacks
  Part present;  // from the weights of the edges that it has
  Part noise;    // from the proportions of the noise variances
  double level;  // the subject's noise variance over the model's
};

// The noise is compared with equal variances, or else with the model's.
std::vector<Deviance> deviances(const Subjects& subjects, const Model& model, bool equal_noise,
                                Executor& executor);

}  // namespace dagdc

// Fitting one cluster's DAG to the pooled moments of its members.
#pragma once

#include <optional>
#include <vector>

#include "graph/search.hpp"
#include "mixture/dispersion.hpp"
#include "mixture/subjects.hpp"

namespace dagdc {

// What all steps of one refinement share.
struct Context {
  const Subjects& subjects;
  const Constraints& constraints;
  bool equal_noise;
  Executor& executor;
};

struct Cluster {
  Model model;
  std::vector<Deviance> deviances;  // of every subject, members or not

  // What it was fitted to; absent in a cluster that was loaded rather than fitted.
  std::optional<GraphScore> score;
  Vector membership;
  Dispersion dispersion;
  double rows = 0;  // of its members
  Vector error;     // of the pooled moments; empty if the subjects have none
};

// `membership` and `trust` weigh the subjects. `previous`, if any, gives the subjects' noise
// levels, fills their absent columns and starts the search. Leaves `deviances` empty.
Cluster fit_cluster(const Context& context, const Vector& membership, const Vector& trust,
                    const Dispersion& dispersion, const Cluster& previous, Effort effort);

// `members` weighs the subjects by membership and trust.
Matrix standard_errors(const Subjects& subjects, const Cluster& cluster, const Vector& members,
                       const Dispersion& dispersion);

// A member's own weights on the cluster's edges, shrunk to their posterior mean.
Matrix member_weights(const Matrix& moments, double rows, const Model& model,
                      const Dispersion& dispersion);

}  // namespace dagdc

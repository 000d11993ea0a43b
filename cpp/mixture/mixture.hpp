// A mixture of DAGs, with a broad background for subjects that fit none, and its EM steps.
#pragma once

#include <memory>
#include <vector>

#include "mixture/cluster.hpp"

namespace dagdc {

using Labels = std::vector<int>;  // per subject; -1 for none

// The background: no edges, and a dispersion as wide as the cohort's own distance from that.
struct Background {
  Background(const Context& context);  // estimates the dispersion
  Background(const Context& context, const Dispersion& known);

  Cluster cluster;
  Dispersion dispersion;
};

// Copies share their clusters, so trying a change to one costs nothing for the others.
struct Mixture {
  std::vector<std::shared_ptr<const Cluster>> clusters;
  Vector shares;
  Dispersion dispersion;
  bool refit_all = false;  // in the next graph step

  // Set by the assignment step.
  Eigen::MatrixXd membership;  // n x K, each row summing to 1
  Eigen::MatrixXd trust;       // n x K
  Vector belongs;              // the probability of any cluster rather than the background
  Vector log_likelihood;
  Labels labels;
  double criterion = INFINITY;

  int size() const { return static_cast<int>(clusters.size()); }
  bool is_outlier(int i) const { return belongs[i] < 0.5; }
  std::vector<int> member_counts(bool with_outliers) const;

  // Prepares EM to start from hard labels. Cluster k starts from origins[k].
  void restart(const Labels& start, std::vector<std::shared_ptr<const Cluster>> origins);
};

// Refits the clusters whose members have changed.
void graph_step(const Context& context, Mixture& mixture, Effort effort);

// Re-estimates the clusters' shares and the dispersion.
void dispersion_step(const Context& context, Mixture& mixture);

// Gives each subject its probability of each cluster.
void assignment_step(const Context& context, const Background& background, Mixture& mixture);

}  // namespace dagdc

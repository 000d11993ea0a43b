// A mixture of DAGs, with a broad background for subjects that fit none.
#pragma once

#include <memory>
#include <vector>

#include "mixture/cluster.hpp"

namespace dagdc {

using Labels = std::vector<int>;  // per subject; -1 for none
using ClusterPointer = std::shared_ptr<const Cluster>;

// The background: no edges, and a dispersion as wide as the cohort's own distance from that.
struct Background {
  Background(const Context& context);  // estimates the dispersion
  Background(const Context& context, const Dispersion& known);

  Cluster cluster;
  Dispersion dispersion;
};

// Copies share their clusters, so trying a change to one costs nothing for the others.
struct Mixture {
  std::vector<ClusterPointer> clusters;
  Vector shares;
  Dispersion dispersion;
  bool refit_all = false;  // in the next graph step
  Labels held;             // empty, or per subject the only cluster that it may join; -1 for any

  // Set by the assignment step.
  Eigen::MatrixXd membership;  // n x K, each row summing to 1
  Eigen::MatrixXd trust;       // n x K
  Vector belongs;              // the probability of any cluster rather than the background
  Vector log_likelihood;
  Labels labels;

  // Set by EM.
  double criterion = INFINITY;
  bool converged = true;

  int size() const { return static_cast<int>(clusters.size()); }
  bool is_outlier(int i) const { return belongs[i] < 0.5; }
  std::vector<int> members(int k) const;  // with the outliers that are nearest to it
  std::vector<int> member_counts(bool with_outliers) const;

  // Whether it needs fewer subjects held, or as many and has a criterion lower by `margin`.
  bool beats(const Mixture& other, double margin = 0) const;

  // A start for EM, with every cluster as `origin` is.
  static Mixture from_labels(const Labels& labels, const ClusterPointer& origin);

  // Prepare EM to start with one cluster more, or one fewer.
  void split(int k, const std::vector<int>& leaving);
  void merge(int from, int into);
};

}  // namespace dagdc

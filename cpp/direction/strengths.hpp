// Directions from noise that differs between subjects, when their units are lost or differ too.
//
// More noise in a variable weakens the edges into it and strengthens those out of it. So across
// subjects, two edges that meet rise and fall together unless one enters and the other leaves.
// Measurement error moves both the same way in any case, and uneven weights move each alone. The
// covariance of the edges' correlations is modelled as a sum of such parts.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "direction/turns.hpp"

namespace dagdc {

class Strengths {
 public:
  // There are none if the graph's edges are too few or too many, or hardly vary between members.
  static std::optional<Strengths> of(const Members& members, const Families& graph);

  // Whether uneven noise explains plainly more than the other parts can in any of these graphs, and
  // more than is left unexplained. Only then does `evidence` mean anything.
  bool show_uneven_noise(const std::vector<Families>& graphs);

  // The log odds on the graph with uneven noise against even noise; never less than 0.
  double evidence(const Families& graph) const;

 private:
  std::vector<Matrix> parts(const Families& graph) const;
  Vector change(const Vector& u, const Vector& v) const;
  double fit(const std::vector<Matrix>& parts) const;  // minus half the deviance
  double log_likelihood(const Families& graph) const;

  std::vector<Edge> edges_;
  Matrix correlations_;  // the members' mean, given the lags
  Matrix scatter_;       // of the edges' correlations between members, on Fisher's scale
  Matrix sampling_;      // what Gaussian rows alone would put there
  double freedom_ = 0;
  double even_ = 0;        // the log-likelihood with even noise
  double dispersion_ = 1;  // the best graph's deviance per degree of freedom
  mutable std::map<Families, double> known_;
};

}  // namespace dagdc

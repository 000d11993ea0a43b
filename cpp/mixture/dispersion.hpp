// How far a cluster's members stray from it, and the likelihood that follows.
//
// If members were identical and rows independent and Gaussian, each part of the deviance would be
// a chi-square. Here each part is a multiple of one, and each subject has a further multiple of
// its own, drawn from an inverse gamma. That makes the likelihood a Student's t.
#pragma once

#include <algorithm>
#include <cmath>

#include "mixture/deviance.hpp"

namespace dagdc {

struct Dispersion {
  double rows = 1;     // the multiple for absent edges; autocorrelation raises it
  double weights = 0;  // the variance of members' own weights, relative to noise over cause
  double noise = 1;    // the multiple for the proportions of the noise
  double tail = kTuning.density.lightest_tail;  // the t's degrees of freedom

  // The multiple for present edges: a random effect does not shrink as rows are added.
  double present(double subject_rows) const { return rows + subject_rows * weights; }
};

// The likelihood of subjects under one dispersion, relative to a full graph of their own.
class Likelihood {
 public:
  Likelihood(const Subjects& subjects, const Dispersion& dispersion, bool equal_noise)
      : subjects_(subjects),
        dispersion_(dispersion),
        noise_terms_(equal_noise ? subjects.d() - 1 : 0),
        log_rows_(std::log(dispersion.rows)),
        log_noise_(std::log(dispersion.noise)) {}

  // Turns to subject i. Subjects mostly share their constants, so these are kept.
  void select(int i) {
    const double rows = subjects_.rows(i), share = subjects_.share(i);
    if (rows == rows_ && share == share_) return;
    rows_ = rows;
    share_ = share;
    present_ = dispersion_.present(rows);
    const double edges = share * subjects_.possible_edges(),
                 noises = noise_terms_ * subjects_.noise_share(i), half_tail = dispersion_.tail / 2;
    freedom_ = edges + noises;
    per_edge_ = -0.5 * share * (std::log(present_) - log_rows_);
    constant_ = log_gamma(half_tail + freedom_ / 2) - log_gamma(half_tail) -
                freedom_ / 2 * std::log(half_tail) -
                0.5 * (edges * log_rows_ + noises * log_noise_);
  }

  double freedom() const { return freedom_; }

  // The scaled deviance, whose mean in a cluster is about freedom(). What cannot be tested counts
  // at its mean, so it is neither for nor against a cluster.
  double distance(const Deviance& deviance) const {
    const auto excess = [](const Deviance::Part& part, double multiple) {
      return part.value / multiple - part.freedom;
    };
    return std::max(0.0, freedom_ + excess(deviance.absent, dispersion_.rows) +
                             excess(deviance.present, present_) +
                             (noise_terms_ ? excess(deviance.noise, dispersion_.noise) : 0));
  }

  double log_density(double distance, int edges) const {
    return constant_ + edges * per_edge_ -
           0.5 * (dispersion_.tail + freedom_) * std::log1p(distance / dispersion_.tail);
  }

  // The expected inverse of the subject's own multiple: small for one that fits badly.
  double trust(double distance) const {
    return (dispersion_.tail + freedom_) / (dispersion_.tail + distance);
  }

 private:
  // Stirling's series, because std::lgamma writes to a global and so is not safe on threads.
  static double log_gamma(double x) {
    double product = 1;
    for (; x < 8; ++x) product *= x;
    return (x - 0.5) * std::log(x) - x + (1 - 1 / (30 * x * x)) / (12 * x) - std::log(product) +
           0.9189385332046727;
  }

  const Subjects& subjects_;
  Dispersion dispersion_;
  int noise_terms_;
  double log_rows_, log_noise_;
  double rows_ = -1, share_ = -1, present_ = 1, freedom_ = 0, per_edge_ = 0, constant_ = 0;
};

}  // namespace dagdc

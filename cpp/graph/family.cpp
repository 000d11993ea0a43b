#include "graph/family.hpp"

#include <cmath>

#include "stats/regression.hpp"

namespace dagdc {
namespace {

constexpr double kDetermined = 1e-10;  // a predictor with less of its variance left adds nothing

void subtract_multiple(double* __restrict from, double factor, const double* __restrict row,
                       int size) {
  for (int c = 0; c < size; ++c) from[c] -= factor * row[c];
}

}  // namespace

SweptFamily::SweptFamily(const GraphScore& score, int target, const std::vector<int>& parents)
    : score_(&score), target_(target), p_(score.constraints.p()), variances_(p_), covariances_(p_) {
  rows_.reserve((parents.size() + 2) * p_);
  for (int a = 0; a < p_; ++a) {
    variances_[a] = score.moments(a, a);
    covariances_[a] = score.moments(target, a);
    least_price_ = std::min(least_price_, price(a));
  }
  for (int a : parents) add(a);
}

void SweptFamily::select(const Candidates& candidates) {
  for (int k = static_cast<int>(parents_.size()); k-- > 0;) {
    if (!candidates[parents_[k]]) drop(k);
  }
  for (int round = 0; round < 4 * p_; ++round) {
    for (int a; (a = best_candidate(candidates)) >= 0;) add(a);
    const int weakest = weakest_parent();
    if (weakest < 0) break;
    drop(weakest);
  }
}

bool SweptFamily::is_determined(int a) const {
  return !(variances_[a] > kDetermined * score_->moments(a, a));
}

bool SweptFamily::wants(int a) const {
  const GraphScore& score = *score_;
  if (!score.constraints.allowed(a, target_) || is_determined(a)) return false;
  const double residual = variances_[target_],
               decrease = covariances_[a] * covariances_[a] / variances_[a];
  if (decrease < residual && score.slope(residual - decrease) * decrease < price(a)) return false;
  return score.loss(residual - decrease) + price(a) < score.loss(residual) - score.tie();
}

int SweptFamily::best_candidate(const Candidates& candidates) const {
  const GraphScore& score = *score_;
  // No smaller decrease of the residual variance can pay for an edge.
  const double residual = variances_[target_],
               least = std::min(residual / 2, least_price_ / score.slope(residual / 2));
  int best = -1;
  double most = 0;  // the decrease that it brings
  for (int a = 0; a < p_; ++a) {
    const double square = covariances_[a] * covariances_[a];
    if (!((square > least * variances_[a]) & candidates[a])) continue;
    if (!score.constraints.allowed(a, target_) || is_determined(a)) continue;
    const double decrease = square / variances_[a];
    if (best < 0 || (price(a) == price(best) ? decrease > most
                                             : score.loss(residual - decrease) + price(a) <
                                                   score.loss(residual - most) + price(best)))
      best = a, most = decrease;
  }
  return best >= 0 && wants(best) ? best : -1;
}

int SweptFamily::weakest_parent() const {
  const GraphScore& score = *score_;
  const double residual = variances_[target_];
  int weakest = -1;
  double lowest = score.loss(residual);
  for (int k = 0; k < static_cast<int>(parents_.size()); ++k) {
    const int a = parents_[k];
    if (score.constraints.required(a, target_)) continue;
    const double weight = row(k)[target_], rise = weight * weight / std::max(-row(k)[a], 1e-300);
    if (score.slope(residual + rise) * rise > price(a)) continue;
    const double term = score.loss(residual + rise) - price(a);
    if (term < lowest) weakest = k, lowest = term;
  }
  return weakest;
}

void SweptFamily::add(int a) {
  const int size = static_cast<int>(parents_.size());
  rows_.resize((size + 1) * p_);
  double* added = row(size);
  if (is_determined(a)) {
    std::fill_n(added, p_, 0.0);
  } else {
    std::copy_n(&score_->moments(a, 0), p_, added);
    for (int k = 0; k < size; ++k)
      subtract_multiple(added, score_->moments(a, parents_[k]), row(k), p_);
    for (int k = 0; k < size; ++k) added[parents_[k]] = row(k)[a];
    const double pivot = variances_[a];
    sweep(a, pivot, 1);
    for (int c = 0; c < p_; ++c) added[c] *= 1 / pivot;
    added[a] = -1 / pivot;
  }
  variances_[a] = covariances_[a] = 0;
  parents_.push_back(a);
}

void SweptFamily::drop(int k) {
  const int last = static_cast<int>(parents_.size()) - 1, a = parents_[k];
  if (k != last) std::swap_ranges(row(k), row(k) + p_, row(last));
  parents_[k] = parents_[last];
  parents_.pop_back();
  if (const double pivot = row(last)[a]; pivot < 0) {
    sweep(a, pivot, -1);
    variances_[a] = -1 / pivot;
    covariances_[a] = -row(last)[target_] / pivot;
  }
  rows_.resize(last * p_);
}

// Predictor a, whose row follows the parents', joins them (sign 1) or leaves them (sign -1).
void SweptFamily::sweep(int a, double pivot, double sign) {
  const int size = static_cast<int>(parents_.size());
  const double *swept = row(size), inverse = 1 / pivot;
  for (int k = 0; k < size; ++k) {
    const double factor = row(k)[a] * inverse;
    subtract_multiple(row(k), factor, swept, p_);
    row(k)[a] = sign * factor;
  }
  for (int c = 0; c < p_; ++c) variances_[c] -= swept[c] * swept[c] * inverse;
  subtract_multiple(covariances_.data(), swept[target_] * inverse, swept, p_);
  variances_[target_] =
      std::max(variances_[target_], kRounding * score_->moments(target_, target_));
  for (int parent : parents_) variances_[parent] = covariances_[parent] = 0;
  work_ += (size + 4.0) * (p_ + 32);
}

}  // namespace dagdc

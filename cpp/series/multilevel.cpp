#include "series/multilevel.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace dagdc {
namespace {

// Numerical limits; none of them shapes an estimate.
constexpr int kMultilevelSteps = 100, kMultilevelHalvings = 20;
constexpr double kSettledDeviance = 1e-4;
constexpr double kDependentPivot = 1e-10;  // of the column's own sum of squares

// A small symmetric matrix.
struct SymmetricTable {
  explicit SymmetricTable(int order) : size(order), cells(std::size_t(order) * order) {}
  double* operator[](int row) { return cells.data() + std::size_t(row) * size; }
  const double* operator[](int row) const { return cells.data() + std::size_t(row) * size; }

  // Subtracts the outer product of column k, divided by `pivot`. `column` receives that column.
  void eliminate(int k, double pivot, std::vector<double>& column) {
    column.assign((*this)[k], (*this)[k] + size);
    for (int a = 0; a < size; ++a) {
      double* row = (*this)[a];
      const double factor = column[a] / pivot;
      for (int b = 0; b < size; ++b) row[b] -= factor * column[b];
    }
  }

  // Regresses the last column on the others. Its row then holds their weights and its residual sum
  // of squares, and the rest minus their inverse. A dependent column is left as zeros.
  // Returns the logarithm of the others' determinant.
  double regress_last() {
    std::vector<double> column, diagonal(size);
    for (int k = 0; k < size; ++k) diagonal[k] = (*this)[k][k];
    double log_determinant = 0;
    for (int k = 0; k + 1 < size; ++k) {
      const double pivot = (*this)[k][k];
      if (!(pivot > kDependentPivot * diagonal[k])) {
        for (int a = 0; a < size; ++a) (*this)[a][k] = (*this)[k][a] = 0;
        continue;
      }
      eliminate(k, pivot, column);
      for (int a = 0; a < size; ++a) (*this)[a][k] = (*this)[k][a] = column[a] / pivot;
      (*this)[k][k] = -1 / pivot;
      log_determinant += std::log(pivot);
    }
    return log_determinant;
  }

  int size;
  std::vector<double> cells;
};

// The restricted likelihood of one target, as a function of the ratios var(u) / var(noise).
class RestrictedLikelihood {
 public:
  RestrictedLikelihood(const SubjectScatters& subjects, std::vector<int> columns)
      : subjects_(subjects),
        columns_(std::move(columns)),
        q_(static_cast<int>(columns_.size()) - 1),
        total_(q_ + 1) {
    for (int i = 0; i < subjects.n; ++i) {
      if (!(scatter(i, q_, q_) > 0)) continue;
      members_.push_back(i);
      freedom_ += subjects.freedom[i];
    }
    own_.assign(members_.size(), total_);
    freedom_ = std::max(freedom_ - q_, 1.0);
  }

  int members() const { return static_cast<int>(members_.size()); }

  // Minus twice its logarithm, with the weights and the noise at their best. The other methods
  // refer to the ratios of the last call.
  double deviance(const std::vector<double>& ratios) {
    double log_determinant = 0;
    std::vector<double> column;
    total_ = SymmetricTable(q_ + 1);
    for (int i = 0; i < members(); ++i) {
      SymmetricTable& own = own_[i];
      for (int a = 0; a <= q_; ++a)
        for (int b = 0; b <= q_; ++b) own[a][b] = scatter(members_[i], a, b);
      // Each elimination integrates out one of the subject's deviations.
      for (int a = 0; a < q_; ++a) {
        if (!(ratios[a] > 0 && own[a][a] > 0)) continue;
        log_determinant += std::log1p(ratios[a] * own[a][a]);
        own.eliminate(a, own[a][a] + 1 / ratios[a], column);
      }
      for (std::size_t at = 0; at < own.cells.size(); ++at) total_.cells[at] += own.cells[at];
    }
    const double least = kDependentPivot * total_[q_][q_] + std::numeric_limits<double>::min();
    log_determinant += total_.regress_last();
    noise_ = std::max(total_[q_][q_], least) / freedom_;
    return log_determinant + freedom_ * std::log(noise_);
  }

  // Newton's step for the ratios, with the average of the observed and the expected information.
  std::vector<double> step(const std::vector<double>& ratios) const {
    SymmetricTable system(q_ + 1);
    double* gradient = system[q_];
    std::vector<double> solved(q_);
    for (int i = 0; i < members(); ++i) {
      const SymmetricTable& own = own_[i];
      const std::vector<double> s = score(i);
      for (int a = 0; a < q_; ++a) {
        solve(own[a], solved.data());
        gradient[a] += s[a] * s[a] / noise_ - own[a][a];
        for (int b = 0; b < q_; ++b) {
          gradient[a] += own[a][b] * solved[b];  // what estimating the weights used up
          system[a][b] += s[a] * own[a][b] * s[b] / noise_;
        }
      }
    }
    for (int a = 0; a < q_; ++a) {
      system[a][q_] = gradient[a];
      if (ratios[a] == 0 && gradient[a] <= 0) system[a][a] = 0;  // it stays on the boundary
    }
    system.regress_last();
    return {system[q_], system[q_] + q_};
  }

  MultilevelFit result(const std::vector<double>& ratios) const {
    MultilevelFit fit;
    for (int a = 0; a < q_; ++a) {
      const double known = total_[a][a] < 0 ? 1 : std::numeric_limits<double>::quiet_NaN();
      fit.weights.push_back(known * total_[q_][a]);
      fit.errors.push_back(known * std::sqrt(-noise_ * total_[a][a]));
      fit.spreads.push_back(known * std::sqrt(noise_ * ratios[a]));
    }
    fit.deviations.resize(std::size_t(subjects_.n) * q_);
    fit.influences.resize(fit.deviations.size());
    for (int i = 0; i < members(); ++i) {
      const std::vector<double> s = score(i);
      const std::size_t first = std::size_t(members_[i]) * q_;
      for (int a = 0; a < q_; ++a) fit.deviations[first + a] = ratios[a] * s[a];
      solve(s.data(), fit.influences.data() + first);
    }
    return fit;
  }

 private:
  double scatter(int subject, int a, int b) const {
    const std::size_t p = subjects_.p;
    return subjects_.sums[(subject * p + columns_[a]) * p + columns_[b]];
  }

  // What a member's rows say against the common weights.
  std::vector<double> score(int member) const {
    const SymmetricTable& own = own_[member];
    std::vector<double> s(own[q_], own[q_] + q_);
    for (int b = 0; b < q_; ++b)
      for (int a = 0; a < q_; ++a) s[a] -= own[b][a] * total_[q_][b];
    return s;
  }

  // Divides by the information on the weights.
  void solve(const double* vector, double* solved) const {
    std::fill_n(solved, q_, 0.0);
    for (int b = 0; b < q_; ++b) {
      const double *row = total_[b], factor = vector[b];
      for (int a = 0; a < q_; ++a) solved[a] -= row[a] * factor;
    }
  }

  const SubjectScatters& subjects_;
  std::vector<int> columns_;  // the predictors, then the target
  int q_;
  std::vector<int> members_;
  std::vector<SymmetricTable> own_;  // each member's products, weighed by its inverse covariance
  SymmetricTable total_;             // their sum, after `regress_last`
  double freedom_ = 0, noise_ = 0;
};

}  // namespace

MultilevelFit multilevel_regression(const SubjectScatters& subjects,
                                    const std::vector<int>& predictors, int target,
                                    Executor& executor) {
  std::vector<int> columns = predictors;
  columns.push_back(target);
  RestrictedLikelihood likelihood(subjects, std::move(columns));
  std::vector<double> ratios(predictors.size()), tried = ratios;
  double deviance = likelihood.deviance(ratios);
  bool converged = likelihood.members() < 2;  // one subject's deviation is its weight
  for (int round = 0; round < kMultilevelSteps && !converged; ++round) {
    executor.poll();
    const std::vector<double> step = likelihood.step(ratios);
    double gain = 0;
    for (int halvings = 0; halvings < kMultilevelHalvings && !(gain > 0); ++halvings) {
      for (std::size_t a = 0; a < ratios.size(); ++a)
        tried[a] = std::max(ratios[a] + std::ldexp(step[a], -halvings), 0.0);
      gain = deviance - likelihood.deviance(tried);
      if (std::abs(gain) < kSettledDeviance) break;
    }
    converged = !(gain >= kSettledDeviance);
    ratios = tried;
    deviance -= gain;
  }
  MultilevelFit fit = likelihood.result(ratios);
  fit.converged = converged;
  return fit;
}

}  // namespace dagdc

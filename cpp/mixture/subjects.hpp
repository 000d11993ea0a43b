// The subjects as the mixture sees them, however few their rows or columns.
#pragma once

#include <vector>

#include "common/executor.hpp"
#include "common/problem.hpp"
#include "common/regression.hpp"
#include "mixture/model.hpp"

namespace dagdc {

class Subjects {
 public:
  // `rows` holds each subject's degrees of freedom: its rows, less one if they were centred.
  Subjects(const Grams& grams, const double* rows, int d, Executor& executor,
           const ModelConstants& constants = kTuning.model);

  const ModelConstants& constants() const { return constants_; }
  int n() const { return grams_.n; }
  int p() const { return grams_.p; }
  int d() const { return d_; }
  int possible_edges() const { return d_ * (d_ - 1) / 2 + (p() - d_) * d_; }
  double rows(int i) const { return subjects_[i].rows; }
  double total_rows(int i) const { return subjects_[i].weight; }
  MatrixView own_moments(int i) const { return grams_[i]; }

  // Of its own moments; meaningless if any column is absent or any row imagined.
  double log_det(int i) const { return subjects_[i].log_det; }

  // What one possible edge adds to the deviance on average: about 1, more for few rows, less for
  // a subject that lacks columns.
  double share(int i) const { return subjects_[i].share; }
  double noise_share(int i) const { return subjects_[i].noise_share; }
  std::vector<int> present_columns(int i) const;
  const std::vector<int>& absent_columns(int i) const { return subjects_[i].absent; }

  // A model with no edge and the cohort's typical variances.
  const Model& empty_model() const { return empty_; }

  // The subject's moments with any absent column as the model expects it, and, if `full_rank`,
  // enough rows imagined from the model to be invertible. `buffer` holds the result when it is not
  // the subject's own moments.
  MatrixView moments(int i, const Model& model, bool full_rank, Matrix& buffer) const;

  // Runs task(first, end) over all subjects, in ranges that do not depend on the threads.
  void for_each_range(double work_each, Executor& executor,
                      const std::function<void(int, int)>& task) const;

 private:
  struct Subject {
    double rows, imagined_rows, weight, share, noise_share;
    double log_det;
    std::vector<int> absent;  // constant or never observed
  };

  Subject describe(int i, double rows) const;

  Grams grams_;
  int d_;
  ModelConstants constants_;
  std::vector<Subject> subjects_;
  Model empty_;
};

}  // namespace dagdc

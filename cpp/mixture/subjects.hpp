// The subjects as the mixture sees them, however few their rows or columns.
#pragma once

#include <vector>

#include "mixture/model.hpp"
#include "runtime/executor.hpp"
#include "stats/matrices.hpp"
#include "stats/regression.hpp"

namespace dagdc {

class Subjects {
 public:
  // `rows` holds each subject's degrees of freedom: its rows, less one if they were centred.
  // `errors` is null, or holds n x p known error variances; see measurement_error.hpp.
  Subjects(const Grams& grams, const double* rows, int d, Executor& executor,
           const double* errors = nullptr, const ModelConstants& constants = kTuning.model);

  Subjects only(int i, Executor& executor) const;

  const ModelConstants& constants() const { return constants_; }
  const std::vector<int>& everyone() const { return everyone_; }
  int n() const { return grams_.n; }
  int p() const { return grams_.p; }
  int d() const { return d_; }
  int possible_edges() const { return d_ * (d_ - 1) / 2 + (p() - d_) * d_; }
  double rows(int i) const { return subjects_[i].rows; }
  double imagined_rows(int i) const { return subjects_[i].imagined_rows; }
  double total_rows(int i) const { return subjects_[i].weight; }
  MatrixView own_moments(int i) const { return grams_[i]; }

  // Of the columns that it has, with their error and without imagined rows.
  double log_det(int i) const { return subjects_[i].log_det; }

  // What one possible edge adds to the deviance on average: about 1, more for few rows, less for
  // a subject that lacks columns.
  double share(int i) const { return subjects_[i].share; }
  double noise_share(int i) const { return subjects_[i].noise_share; }
  std::vector<int> present_columns(int i) const;
  const std::vector<int>& absent_columns(int i) const { return subjects_[i].absent; }

  bool has_error() const { return errors_ != nullptr; }  // whether any subject has
  Vector error(int i) const;

  // A model with no edge and the cohort's typical variances.
  const Model& empty_model() const { return empty_; }

  // Gives the subject's moments any absent column as the model expects it.
  void fill_absent(int i, const Model& model, Matrix& moments) const;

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
  Matrix observed_moments(int i) const;  // with the error

  Grams grams_;
  int d_;
  const double* errors_;
  ModelConstants constants_;
  std::vector<Subject> subjects_;
  std::vector<int> everyone_;
  Model empty_;
};

}  // namespace dagdc

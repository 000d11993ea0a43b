#include "mixture/subjects.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "stats/log_sum.hpp"

namespace dagdc {
namespace {

constexpr double kSingular = 1e-9;  // a smaller pivot means that some column repeats the others

// The mean share of its variance that a column keeps after regression on j unrelated ones. With
// no imagined rows it is 1 - j / rows; the general form is the limit for large random matrices.
double expected_pivot(double rows, double imagined, int j) {
  const double half = (rows + imagined - j) / 2;
  return (half + std::sqrt(half * half + imagined * j)) / (rows + imagined);
}

}  // namespace

Subjects::Subjects(const Grams& grams, const double* rows, int d, Executor& executor,
                   const double* errors, const ModelConstants& constants)
    : grams_(grams),
      d_(d),
      errors_(errors),
      constants_(constants),
      subjects_(grams.n),
      everyone_(grams.n) {
  for_each_range(std::pow(p(), 3) + 500, executor, [&](int first, int end) {
    for (int i = first; i < end; ++i) subjects_[i] = describe(i, rows[i]);
  });

  // Geometric means, so that one subject in other units cannot set the scale.
  Vector logs = Vector::Zero(p()), counts = Vector::Zero(p());
  for (int i = 0; i < n(); ++i) {
    for (int a = 0; a < p(); ++a) {
      if (!(grams[i](a, a) > 0)) continue;
      logs[a] += std::log(grams[i](a, a));
      ++counts[a];
    }
  }
  const Vector variances = (logs.array() / counts.array().max(1.0)).exp();
  empty_ = Model::from_variances(variances, d);
  std::iota(everyone_.begin(), everyone_.end(), 0);
}

Subjects Subjects::only(int i, Executor& executor) const {
  const double* errors = errors_ ? errors_ + Eigen::Index{i} * p() : nullptr;
  return Subjects({grams_[i].data(), 1, p()}, &subjects_[i].rows, d_, executor, errors, constants_);
}

void Subjects::for_each_range(double work_each, Executor& executor,
                              const std::function<void(int, int)>& task) const {
  const int size = std::max(1, static_cast<int>(2e5 / work_each));
  executor.for_each((n() + size - 1) / size, n() * work_each,
                    [&](int k) { task(k * size, std::min(n(), (k + 1) * size)); });
}

std::vector<int> Subjects::present_columns(int i) const {
  std::vector<int> present;
  for (int a = 0; a < p(); ++a) {
    if (grams_[i](a, a) > 0 || (errors_ && grams_[i](a, a) < 0)) present.push_back(a);
  }
  return present;
}

Subjects::Subject Subjects::describe(int i, double rows) const {
  Subject subject{std::max(rows, 1.0), 0, 0, 1, 1, 0, {}};
  const std::vector<int> present = present_columns(i);
  for (int a = 0; a < p(); ++a) {
    if (!std::binary_search(present.begin(), present.end(), a)) subject.absent.push_back(a);
  }
  const int columns = static_cast<int>(present.size());
  const int targets =
      static_cast<int>(std::lower_bound(present.begin(), present.end(), d_) - present.begin());

  const LogDeterminant log_det = log_det_given_lags(observed_moments(i)(present, present), targets);
  subject.log_det = log_det.value;
  subject.imagined_rows =
      std::max(0.0, constants_.rows_per_column * columns + constants_.spare_rows - subject.rows);
  if (log_det.smallest_pivot < kSingular)
    subject.imagined_rows =
        std::max(subject.imagined_rows, constants_.singular_rows * subject.rows);

  // Bartlett's correction: with few rows, deviances run above their degrees of freedom.
  const double total = subject.rows + subject.imagined_rows;
  LogSum pivots;
  for (int j = columns - targets; j < columns; ++j)
    pivots.add(expected_pivot(subject.rows - subject.rows / total, subject.imagined_rows, j));
  subject.weight = total * total / subject.rows;  // imagined rows dilute every departure twice
  subject.share = -subject.weight * pivots.value() / std::max(possible_edges(), 1);
  subject.noise_share = std::max(targets - 1, 0) / std::max(d_ - 1.0, 1.0);
  return subject;
}

Vector Subjects::error(int i) const {
  if (!errors_) return Vector::Zero(p());
  const Eigen::Map<const Vector> given(errors_ + Eigen::Index{i} * p(), p());
  return (grams_[i].diagonal().array() != 0).select(given, 0.0);
}

Matrix Subjects::observed_moments(int i) const {
  Matrix moments = grams_[i];
  if (errors_) moments.diagonal() += error(i);
  return moments;
}

void Subjects::fill_absent(int i, const Model& model, Matrix& moments) const {
  std::vector<int> known = present_columns(i);
  const double level = (moments.diagonal().array() / model.covariance.diagonal().array()).sum() /
                       static_cast<double>(known.size());
  Regression regression;
  for (int a : subjects_[i].absent) {
    const double residual = regression.fit(model.covariance, known, a);
    const Vector weights = regression.weights();
    Eigen::RowVectorXd row = Eigen::RowVectorXd::Zero(p());
    for (std::size_t k = 0; k < known.size(); ++k) row += weights[k] * moments.row(known[k]);
    row[a] = level * residual + row(known).dot(weights);
    moments.row(a) = row;
    moments.col(a) = row;
    known.push_back(a);
  }
}

}  // namespace dagdc

#include "mixture/batch.hpp"

#include <algorithm>

namespace dagdc {

void Batch::load(const int* first, const int* end) {
  size_ = static_cast<int>(std::min<std::ptrdiff_t>(kLanes, end - first));
  Lanes share{};
  for (int lane = 0; lane < kLanes; ++lane) {
    const int i = chosen_[lane] = first[std::min(lane, size_ - 1)];
    share[lane] = subjects_.imagined_rows(i) / (subjects_.rows(i) + subjects_.imagined_rows(i));
  }
  copy_moments();
  if (subjects_.has_error()) error_removal_.apply(model_, errors_, moments_);
  for (int lane = 0; lane < kLanes; ++lane) {
    if (subjects_.absent_columns(chosen_[lane]).empty()) continue;
    if (lane < size_) {
      moments_.get_lane(lane, buffer_);
      subjects_.fill_absent(chosen_[lane], model_, buffer_);
    }
    moments_.set_lane(lane, buffer_);
  }
  if (any(share > 0)) imagine_rows(share);
}

void Batch::copy_moments() {
  const int p = subjects_.p();
  moments_.resize(p);
  const double* grams[kLanes];
  for (int lane = 0; lane < kLanes; ++lane)
    grams[lane] = subjects_.own_moments(chosen_[lane]).data();
  for (int a = 0; a < p; ++a) {
    Lanes* row = moments_[a];
    for (int b = a; b < p; ++b) {
      Lanes entry{};
      for (int lane = 0; lane < kLanes; ++lane) entry[lane] = grams[lane][a * p + b];
      row[b] = entry;
    }
  }
  if (!subjects_.has_error()) return;
  errors_.resize(p);
  for (int lane = 0; lane < kLanes; ++lane) {
    const Vector error = subjects_.error(chosen_[lane]);
    for (int a = 0; a < p; ++a) errors_[a][lane] = error[a];
  }
}

// The imagined rows have the model's weights and the subject's own noise. With the model's noise,
// a cluster could gain by having variances so unlike a subject's as to drown its misfit.
void Batch::imagine_rows(Lanes share) {
  const int p = subjects_.p();
  imagined_.resize(p);
  imagined_.set_zero();
  for (int b = 0; b < p; ++b) {
    imagined_[b][b] = moments_[b][b];
    if (b >= subjects_.d()) continue;
    family_.take_family(moments_, model_.graph.parents[b], b);
    imagined_[b][b] = max(family_.residual(model_.parent_weights[b]), 1e-6 * moments_[b][b]);
  }
  model_.propagate(imagined_);
  for (int a = 0; a < p; ++a) {
    for (int b = a; b < p; ++b) moments_[a][b] += share * (imagined_[a][b] - moments_[a][b]);
  }
}

void for_each_batch(const Subjects& subjects, const std::vector<int>& chosen, const Model& model,
                    double work_each, Executor& executor,
                    const std::function<void(const Batch&, int)>& visit) {
  const int n = static_cast<int>(chosen.size());
  const double p = subjects.p();
  const bool is_plain = !subjects.has_error() && (n == 0 || subjects.imagined_rows(chosen[0]) == 0);
  work_each += p * p * (is_plain ? 1 : 1 + p / 8);
  // Tasks are few and long, since each has buffers of its own.
  const int wanted = std::max(static_cast<int>(2e5 / work_each), n / 12 + 1),
            size = kLanes * registers_for(wanted);
  executor.for_each((n + size - 1) / size, n * work_each, [&](int task) {
    Batch batch(subjects, model);
    for (int first = task * size; first < std::min(n, (task + 1) * size); first += kLanes) {
      if (p > 16 || first % 1024 == 0) executor.poll();
      batch.load(chosen.data() + first, chosen.data() + n);
      visit(batch, first);
    }
  });
}

}  // namespace dagdc

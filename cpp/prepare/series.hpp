// The rows that the preparation works on, and the small tools that its steps share.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "prepare/constants.hpp"
#include "runtime/executor.hpp"
#include "stats/matrices.hpp"

namespace dagdc {

using Sheet = Eigen::MatrixXd;  // one series, column-major, so that sums run along the rows

// Series of rows one after another: subjects, or their runs. NaN marks a missing cell.
struct Series {
  MatrixView values;
  const std::int64_t* offsets;  // n + 1 of them
  int n;

  int d() const { return static_cast<int>(values.cols()); }
  Eigen::Index length(int i) const { return offsets[i + 1] - offsets[i]; }
  auto operator[](int i) const { return values.middleRows(offsets[i], length(i)); }

  // Runs a worker on every series that has rows. Each task makes its own, to keep buffers in.
  template <class MakeWorker>
  void for_each(double work_per_cell, Executor& executor, MakeWorker make_worker) const {
    const double work = work_per_cell * static_cast<double>(values.size());
    const int tasks = 2 + static_cast<int>(work / 5e6), per_task = 1 + n / tasks;
    executor.for_each((n + per_task - 1) / per_task, work, [&](int task) {
      auto worker = make_worker();
      for (int i = task * per_task; i < std::min(n, (task + 1) * per_task); ++i) {
        if (length(i) > 0) worker(i);
      }
    });
  }
};

// Moves a column to its mean and its missing cells to zero, and counts the others. A constant
// column becomes exactly zero.
inline double centre_column(Eigen::Ref<Vector> column) {
  auto x = column.array();
  if (!std::isnan(x.sum())) {
    x -= double{x[0]};
    x -= x.mean();
    return static_cast<double>(x.size());
  }
  const Eigen::Array<bool, Eigen::Dynamic, 1> seen = !x.isNaN();
  const double count = static_cast<double>(seen.count());
  x -= seen.select(x, -INFINITY).maxCoeff();
  x = seen.select(x - seen.select(x, 0).sum() / count, 0);
  return count;
}

}  // namespace dagdc

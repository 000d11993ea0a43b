// Multilevel regressions, and the running quantities of a forecast.
#include <algorithm>

#include "bindings/binding.hpp"
#include "series/multilevel.hpp"
#include "series/running.hpp"

namespace dagdc {
namespace {

py::tuple bind_multilevel(const Array<double>& sums, const Array<double>& freedom,
                          const Array<bool>& predictors, int threads) {
  require(sums.ndim() == 3 && predictors.ndim() == 2, "sums must be 3-D and predictors 2-D");
  const py::ssize_t n = sums.shape(0), p = sums.shape(1), d = predictors.shape(1);
  require(sums.shape(2) == p && freedom.size() == n && predictors.shape(0) == p && d <= p,
          "sums, freedom and predictors must have shapes (n, p, p), (n,) and (p, d)");
  const SubjectScatters subjects{sums.data(), freedom.data(), int(n), int(p)};
  Array<double> common({py::ssize_t{3}, p, d}), own({py::ssize_t{2}, n, p, d});
  Array<bool> converged(d);
  double *commons = common.mutable_data(), *owns = own.mutable_data();
  bool* settled = converged.mutable_data();
  const bool* mask = predictors.data();
  std::fill_n(commons, common.size(), 0.0);
  std::fill_n(owns, own.size(), 0.0);
  run(threads, [&](Executor& executor) {
    executor.for_each(int(d), 10.0 * n * p * p * p * d, [&](int target) {
      std::vector<int> chosen;
      for (int a = 0; a < p; ++a)
        if (mask[a * d + target]) chosen.push_back(a);
      const MultilevelFit fit = multilevel_regression(subjects, chosen, target, executor);
      const auto place = [&](const std::vector<double>& values, double* tables) {
        const std::size_t q = chosen.size();
        for (std::size_t at = 0; at < values.size(); ++at)
          tables[(at / q * p + chosen[at % q]) * d + target] = values[at];
      };
      place(fit.weights, commons);
      place(fit.errors, commons + p * d);
      place(fit.spreads, commons + 2 * p * d);
      place(fit.deviations, owns);
      place(fit.influences, owns + n * p * d);
      settled[target] = fit.converged;
    });
  });
  return py::make_tuple(common, own, converged);
}

StackedSeries stacked_series(const Array<double>& rows, const Array<std::int64_t>& offsets) {
  require(rows.ndim() == 2 && rows.shape(1) > 0 && offsets.ndim() == 1 && offsets.size() > 0,
          "rows must be 2-D and offsets 1-D");
  const py::ssize_t n = offsets.size() - 1;
  require(offsets.at(0) == 0 && offsets.at(n) == rows.shape(0) &&
              std::is_sorted(offsets.data(), offsets.data() + n + 1),
          "offsets must rise from 0 to the number of rows");
  return {rows.data(), offsets.data(), int(n), int(rows.shape(1))};
}

Array<double> bind_earlier_means(const Array<double>& rows, const Array<std::int64_t>& offsets,
                                 double decay) {
  const StackedSeries series = stacked_series(rows, offsets);
  Array<double> means({rows.shape(0), rows.shape(1)});
  double* out = means.mutable_data();
  run(1, [&](Executor&) { earlier_means(series, decay, out); });
  return means;
}

Array<double> bind_carried_over(const Array<double>& rows, const Array<std::int64_t>& offsets,
                                const Array<std::int64_t>& steps, const Array<double>& weights) {
  const StackedSeries series = stacked_series(rows, offsets);
  require(steps.size() == rows.shape(0) && weights.ndim() == 2 && weights.shape(1) == series.d &&
              weights.size() > 0 && weights.shape(0) % series.d == 0,
          "steps and weights must have shapes (rows,) and (lags * d, d)");
  const int lags = int(weights.shape(0)) / series.d;
  Array<double> expected({rows.shape(0), rows.shape(1)});
  double* out = expected.mutable_data();
  run(1, [&](Executor&) { carried_over(series, steps.data(), weights.data(), lags, out); });
  return expected;
}

Array<double> bind_running_regression(const Array<double>& rows, const Array<std::int64_t>& offsets,
                                      const Array<double>& variances) {
  const StackedSeries series = stacked_series(rows, offsets);
  require(variances.size() == series.d - 1, "each column but the last needs a variance");
  Array<double> predicted(rows.shape(0));
  double* out = predicted.mutable_data();
  run(1, [&](Executor&) { running_regression(series, variances.data(), out); });
  return predicted;
}

const Registration series_functions([](py::module_& m) {
  m.def("multilevel", &bind_multilevel, "sums"_a, "freedom"_a, "predictors"_a, "n_threads"_a);
  m.def("earlier_means", &bind_earlier_means, "rows"_a, "offsets"_a, "decay"_a);
  m.def("carried_over", &bind_carried_over, "rows"_a, "offsets"_a, "steps"_a, "weights"_a);
  m.def("running_regression", &bind_running_regression, "rows"_a, "offsets"_a, "variances"_a);
});

}  // namespace
}  // namespace dagdc

// The preparation's work on rows.
#include "bindings/binding.hpp"
#include "prepare/autocorrelation.hpp"
#include "prepare/level_loss.hpp"
#include "prepare/ordinal.hpp"
#include "prepare/repair.hpp"
#include "prepare/shapes.hpp"
#include "prepare/spikes.hpp"
#include "prepare/trends.hpp"

namespace dagdc {
namespace {

using Doubles = Array<double>;
using Offsets = Array<std::int64_t>;

bool rises_to(const Offsets& offsets, py::ssize_t end) {
  const std::int64_t *first = offsets.data(), *last = first + offsets.size();
  return first < last && *first == 0 && last[-1] == end && std::is_sorted(first, last);
}

Series as_series(const Doubles& rows, const Offsets& offsets, int fewest_columns = 1) {
  require(rows.ndim() == 2 && rows.shape(1) >= fewest_columns && offsets.ndim() == 1 &&
              offsets.size() > 0,
          "rows must be 2-D and offsets 1-D");
  const py::ssize_t n = offsets.size() - 1;
  require(rises_to(offsets, rows.shape(0)), "offsets must rise from the first row to the last");
  return {{rows.data(), rows.shape(0), rows.shape(1)}, offsets.data(), static_cast<int>(n)};
}

const double* as_times(const std::optional<Doubles>& times, const Doubles& rows) {
  require(!times || times->size() == rows.shape(0), "times must hold one for each row");
  return times ? times->data() : nullptr;
}

py::tuple bind_columns(const Doubles& rows, const Offsets& offsets, int threads) {
  const Series series = as_series(rows, offsets);
  const Totals t = run(threads, [&](Executor& e) { return describe_columns(series, e); });
  return py::make_tuple(t.count, t.mean, t.squares, t.range);
}

py::tuple bind_shapes(const Doubles& rows, const Offsets& offsets, int threads) {
  const Series series = as_series(rows, offsets);
  const Distributions s = run(threads, [&](Executor& e) { return describe_shapes(series, e); });
  return py::make_tuple(s.count, s.variance, s.skew, s.kurtosis, s.peak, s.ties, s.sorted);
}

py::tuple bind_warps(const Doubles& rows, const Offsets& offsets, int threads) {
  const Series series = as_series(rows, offsets);
  const Warps warps = run(threads, [&](Executor& e) { return describe_warps(series, e); });
  return py::make_tuple(warps.skew, warps.tails, warps.recorded, warps.scored);
}

py::tuple bind_scores(const Doubles& rows, const Offsets& offsets, const std::vector<bool>& ordinal,
                      int threads) {
  const Series series = as_series(rows, offsets);
  require(static_cast<int>(ordinal.size()) == series.d(), "ordinal must cover every column");
  Doubles scores({rows.shape(0), rows.shape(1)}), hermite({series.n, series.d(), kHermiteTerms});
  double *out = scores.mutable_data(), *coefficients = hermite.mutable_data();
  run(threads, [&](Executor& e) { normal_scores(series, ordinal, out, coefficients, e); });
  return py::make_tuple(scores, hermite);
}

Doubles bind_latent(const Doubles& gram, const Doubles& rows, const std::vector<int>& source,
                    const std::vector<bool>& ordinal, const Doubles& hermite, int threads) {
  const py::ssize_t n = rows.size(), p = source.size(), d = ordinal.size();
  require(gram.size() == n * p * p && hermite.size() == n * d * kHermiteTerms &&
              std::all_of(source.begin(), source.end(), [&](int a) { return a >= 0 && a < d; }),
          "gram, rows, source and hermite do not agree");
  Doubles latent({n, p, p}, gram.data());
  double* out = latent.mutable_data();
  run(threads, [&](Executor& e) {
    latent_moments(out, static_cast<int>(n), source, ordinal, hermite.data(), rows.data(), e);
  });
  return latent;
}

Doubles bind_repair(const Doubles& gram, const Doubles& added, double least, int threads) {
  require(added.ndim() == 2 && gram.size() == added.size() * added.shape(1),
          "gram and added do not agree");
  const int n = static_cast<int>(added.shape(0)), p = static_cast<int>(added.shape(1));
  Doubles mended({n, p, p}, gram.data());
  double* out = mended.mutable_data();
  run(threads, [&](Executor& e) { repair_moments(out, n, p, added.data(), least, e); });
  return mended;
}

py::tuple bind_trends(const Doubles& rows, const Offsets& offsets,
                      const std::optional<Doubles>& times, int threads) {
  const Series series = as_series(rows, offsets);
  const double* at = as_times(times, rows);
  const TrendTerms terms =
      run(threads, [&](Executor& e) { return describe_trends(series, at, e); });
  return py::make_tuple(terms.found, terms.walk, terms.step);
}

py::tuple bind_detrend(const Doubles& rows, const Offsets& offsets,
                       const std::optional<Doubles>& times, int terms, int threads) {
  const Series series = as_series(rows, offsets);
  require(terms >= 0 && terms <= kTrendTerms, "a trend cannot have that many terms");
  const double* at = as_times(times, rows);
  Doubles residuals({rows.shape(0), rows.shape(1)});
  double* out = residuals.mutable_data();
  return py::make_tuple(residuals, run(threads, [&](Executor& e) {
                          return remove_trends(series, at, terms, out, e);
                        }));
}

py::tuple bind_covariates(const Doubles& rows, const Offsets& offsets, const Doubles& covariates,
                          int threads) {
  const Series series = as_series(rows, offsets);
  const MatrixView given = as_series(covariates, offsets).values;
  Doubles residuals({rows.shape(0), rows.shape(1)});
  double* out = residuals.mutable_data();
  return py::make_tuple(residuals, run(threads, [&](Executor& e) {
                          return remove_covariates(series, given, out, e);
                        }));
}

Doubles bind_loss(const Doubles& covariates, const Offsets& runs,
                  const std::optional<Doubles>& times, int terms, const Offsets& places,
                  const Offsets& first_run, const Offsets& sources, const Offsets& first_source,
                  int threads) {
  const Series series = as_series(covariates, runs, 0);
  require(terms >= 0 && terms <= kTrendTerms && places.size() == covariates.shape(0) &&
              sources.ndim() == 2 && sources.shape(1) > 0 && rises_to(first_run, series.n) &&
              rises_to(first_source, sources.shape(0)) && first_run.size() == first_source.size(),
          "runs, places and sources do not agree");
  const int n = static_cast<int>(first_run.size()) - 1, width = static_cast<int>(sources.shape(1));
  for (int i = 0; i < n; ++i) {
    const std::int64_t start = runs.at(first_run.at(i)), end = runs.at(first_run.at(i + 1));
    require(std::all_of(sources.data() + first_source.at(i) * width,
                        sources.data() + first_source.at(i + 1) * width,
                        [&](std::int64_t row) { return row >= start && row < end; }),
            "sources must lie within their series");
  }
  const LevelDesign design{series,
                           as_times(times, covariates),
                           terms,
                           places.data(),
                           n,
                           width - 1,
                           first_run.data(),
                           sources.data(),
                           first_source.data()};
  Doubles loss({n, width, width, kLossWidth});
  double* out = loss.mutable_data();
  run(threads, [&](Executor& e) { level_loss(design, out, e); });
  return loss;
}

Vector bind_inflation(const Doubles& rows, const Offsets& offsets, int lags, int threads) {
  const Series series = as_series(rows, offsets);
  require(lags >= 0 && series.d() % (1 + lags) == 0, "rows must hold every variable at every lag");
  return run(threads, [&](Executor& e) { return variance_inflation(series, lags, e); });
}

py::tuple bind_tails(const Doubles& rows, const Offsets& offsets, int threads) {
  const Series series = as_series(rows, offsets);
  const Tails tails = run(threads, [&](Executor& e) { return describe_tails(series, e); });
  return py::make_tuple(tails.own, tails.joint, tails.bands, tails.echo, tails.full_echo);
}

Array<std::int8_t> bind_spikes(const Doubles& rows, const Offsets& offsets, bool wild_rows,
                               double cell_limit, int threads) {
  const Series series = as_series(rows, offsets);
  Array<std::int8_t> marks({rows.shape(0), rows.shape(1)});
  std::int8_t* out = marks.mutable_data();
  run(threads, [&](Executor& e) { find_spikes(series, wild_rows, cell_limit, out, e); });
  return marks;
}

const Registration prepare_functions([](py::module_& m) {
  m.def("describe_columns", &bind_columns);
  m.def("describe_shapes", &bind_shapes);
  m.def("describe_warps", &bind_warps);
  m.def("normal_scores", &bind_scores);
  m.def("latent_moments", &bind_latent);
  m.def("repair_moments", &bind_repair);
  m.def("describe_trends", &bind_trends);
  m.def("remove_trends", &bind_detrend);
  m.def("remove_covariates", &bind_covariates);
  m.def("level_loss", &bind_loss);
  m.def("variance_inflation", &bind_inflation);
  m.def("describe_tails", &bind_tails);
  m.def("find_spikes", &bind_spikes);
});

}  // namespace
}  // namespace dagdc

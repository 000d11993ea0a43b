// The Python face of the core. It checks shapes, releases the GIL and converts results.
#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>

#include "admm/dc_admm.hpp"
#include "common/graph.hpp"
#include "common/instruction_sets.hpp"
#include "common/moments.hpp"
#include "mixture/dag_mixture.hpp"

namespace py = pybind11;
using namespace pybind11::literals;

namespace dagdc {
namespace {

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

void require(bool condition, const char* message) {
  if (!condition) throw py::value_error(message);
}

// Runs job(executor) without the GIL, taking it back now and then to look for Ctrl-C.
template <class Job>
auto run(int threads, Job job) {
  py::gil_scoped_release release;
  Executor executor(threads, [] {
    py::gil_scoped_acquire acquire;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  });
  return job(executor);
}

Grams view(const Array<double>& gram, const Constraints& constraints) {
  require(gram.ndim() == 3 && gram.shape(0) > 0 && gram.shape(1) == gram.shape(2),
          "gram must have shape (n, p, p)");
  require(constraints.p() == gram.shape(1) && constraints.d() <= constraints.p() &&
              constraints.d() > 0 && constraints.required.rows() == constraints.p() &&
              constraints.required.cols() == constraints.d(),
          "allowed and required must have shape (p, d)");
  return {gram.data(), static_cast<int>(gram.shape(0)), constraints.p()};
}

// Unfolds a matrix with a row per graph into (graphs, p, d).
py::array stack(Matrix&& rows, const Constraints& constraints) {
  const py::ssize_t count = rows.rows();
  return py::array(py::cast(std::move(rows)))
      .reshape({count, py::ssize_t{constraints.p()}, py::ssize_t{constraints.d()}});
}

py::tuple bind_moments(const Array<double>& rows, const Array<std::int64_t>& offsets, bool center,
                       const std::optional<Array<std::int64_t>>& folds, int n_folds, int threads) {
  require(rows.ndim() == 2 && offsets.ndim() == 1 && offsets.size() > 0,
          "rows must be 2-D and offsets 1-D");
  const py::ssize_t n = offsets.size() - 1, p = rows.shape(1);
  require(offsets.at(0) >= 0 && offsets.at(n) <= rows.shape(0) &&
              std::is_sorted(offsets.data(), offsets.data() + n + 1),
          "offsets must rise within the rows");
  require(folds ? folds->size() == rows.shape(0) && n_folds > 0 : n_folds == 1,
          "folds must name a fold for each row");
  Array<double> gram({n, py::ssize_t{n_folds}, p, p}), count({n, py::ssize_t{n_folds}});
  const Rows input{{rows.data(), rows.shape(0), p},
                   offsets.data(),
                   static_cast<int>(n),
                   folds ? folds->data() : nullptr,
                   n_folds};
  double *grams = gram.mutable_data(), *counts = count.mutable_data();
  run(threads, [&](Executor& executor) { second_moments(input, center, grams, counts, executor); });
  return py::make_tuple(gram, count);
}

py::dict bind_dc_admm(const Array<double>& gram, const Mask& allowed, const Mask& required,
                      double lambda1, double lambda2, double tau, double rho1, double rho1_growth,
                      double rho2, double tol, int max_dc, int max_admm, int subject_steps,
                      int threads) {
  const Constraints constraints{allowed, required};
  const Grams grams = view(gram, constraints);
  const AdmmSettings settings{lambda1, lambda2, tau,    rho1,     rho1_growth,
                              rho2,    tol,     max_dc, max_admm, subject_steps};
  AdmmResult result = run(
      threads, [&](Executor& executor) { return dc_admm(grams, constraints, settings, executor); });

  const auto column = [&](auto field) {
    Array<std::decay_t<decltype(AdmmRecord{}.*field)>> values(
        static_cast<py::ssize_t>(result.history.size()));
    auto* value = values.mutable_data();
    for (const AdmmRecord& record : result.history) *value++ = record.*field;
    return values;
  };
  const py::dict history("dc_step"_a = column(&AdmmRecord::dc_step),
                         "primal_residual"_a = column(&AdmmRecord::primal_residual),
                         "dual_residual"_a = column(&AdmmRecord::dual_residual),
                         "acyclicity"_a = column(&AdmmRecord::acyclicity),
                         "rho1"_a = column(&AdmmRecord::rho1),
                         "objective"_a = column(&AdmmRecord::objective));
  return py::dict("weights"_a = stack(std::move(result.weights), constraints),
                  "theta_norms"_a = std::move(result.theta_norms), "objective"_a = result.objective,
                  "converged"_a = result.converged, "pair_seconds"_a = result.pair_seconds,
                  "pair_bytes"_a = result.pair_bytes, "history"_a = history);
}

py::array bind_break_cycles(const Array<double>& weights, const Mask& required) {
  const Eigen::Index p = required.rows(), d = required.cols();
  require(weights.ndim() == 3 && weights.shape(1) == p && weights.shape(2) == d && d <= p,
          "weights must have shape (graphs, p, d)");
  Matrix pruned(weights.shape(0), p * d);
  for (Eigen::Index k = 0; k < pruned.rows(); ++k) {
    pruned.row(k) =
        break_cycles(MatrixView(weights.data(k), p, d), required).reshaped<Eigen::RowMajor>();
  }
  return stack(std::move(pruned), {required, required});
}

py::dict to_dict(const Dispersion& dispersion) {
  return py::dict("rows"_a = dispersion.rows, "weights"_a = dispersion.weights,
                  "noise"_a = dispersion.noise, "tail"_a = dispersion.tail);
}

Dispersion to_dispersion(const py::handle& values) {
  const auto at = [&](const char* name) { return values[name].cast<double>(); };
  return {at("rows"), at("weights"), at("noise"), at("tail")};
}

py::dict to_dict(const Assignment& assignment) {
  return py::dict("labels"_a = Array<int>(assignment.labels.size(), assignment.labels.data()),
                  "membership"_a = assignment.membership, "belongs"_a = assignment.belongs,
                  "misfit"_a = assignment.misfit, "log_likelihood"_a = assignment.log_likelihood);
}

py::dict bind_fit_mixture(const Array<double>& gram, const Array<double>& rows, const Mask& allowed,
                          const Mask& required, const std::vector<Cuts>& starts,
                          const std::string& noise, int n_clusters, int threads) {
  const Constraints constraints{allowed, required};
  const Grams grams = view(gram, constraints);
  require(rows.size() == grams.n && n_clusters <= grams.n, "rows or n_clusters do not suit gram");
  for (const Cuts& cuts : starts) {
    for (const Labels& labels : cuts)
      require(static_cast<int>(labels.size()) == grams.n, "starts must label every subject");
  }
  const Noise kind = noise == "auto"    ? Noise::kAuto
                     : noise == "equal" ? Noise::kEqual
                                        : Noise::kPerVariable;
  MixtureResult result = run(threads, [&](Executor& executor) {
    return fit_mixture(Subjects(grams, rows.data(), constraints.d(), executor), constraints, starts,
                       kind, n_clusters, executor);
  });
  const MixtureModel& model = result.model;
  return py::dict("weights"_a = model.weights, "covariances"_a = model.covariances,
                  "noises"_a = model.noises, "shares"_a = model.shares,
                  "dispersion"_a = to_dict(model.dispersion),
                  "background"_a = to_dict(model.background), "equal_noise"_a = model.equal_noise,
                  "standard_errors"_a = result.standard_errors, "directed"_a = result.directed,
                  "subject_weights"_a = stack(std::move(result.subject_weights), constraints),
                  "criteria"_a = result.criteria, "criterion"_a = result.criterion,
                  "converged"_a = result.converged, **to_dict(result.assignment));
}

py::dict bind_assign(const Array<double>& gram, const Array<double>& rows,
                     const std::vector<Matrix>& weights, const std::vector<Matrix>& covariances,
                     const std::vector<Vector>& noises, const Vector& shares,
                     const py::dict& dispersion, const py::dict& background, bool equal_noise,
                     int threads) {
  const std::size_t size = shares.size();
  require(size > 0 && weights.size() == size && covariances.size() == size && noises.size() == size,
          "the model's parts differ in their number of clusters");
  const Eigen::Index p = weights[0].rows(), d = weights[0].cols();
  for (std::size_t k = 0; k < size; ++k) {
    require(weights[k].rows() == p && weights[k].cols() == d && covariances[k].rows() == p &&
                covariances[k].cols() == p && noises[k].size() == d,
            "the model's parts differ in their number of variables");
  }
  const Grams grams = view(gram, {Mask(p, d), Mask(p, d)});
  require(rows.size() == grams.n, "rows does not suit gram");
  const MixtureModel model{
      weights,    covariances, noises, shares, to_dispersion(dispersion), to_dispersion(background),
      equal_noise};
  return to_dict(run(threads, [&](Executor& executor) {
    return assign(Subjects(grams, rows.data(), static_cast<int>(d), executor), model, executor);
  }));
}

}  // namespace
}  // namespace dagdc

PYBIND11_MODULE(DAGDC_MODULE, m) {
  using namespace dagdc;
  m.def("supported_instruction_sets", &supported_instruction_sets);
  m.def("default_threads", &default_threads);
  m.def("moments", &bind_moments, "rows"_a, "offsets"_a, "center"_a, "folds"_a, "n_folds"_a,
        "n_threads"_a);
  m.def("dc_admm", &bind_dc_admm, "gram"_a, "allowed"_a, "required"_a, py::kw_only(), "lambda1"_a,
        "lambda2"_a, "tau"_a, "rho1"_a, "rho1_growth"_a, "rho2"_a, "tol"_a, "max_dc"_a,
        "max_admm"_a, "subject_steps"_a, "n_threads"_a);
  m.def("break_cycles", &bind_break_cycles, "weights"_a, "required"_a);
  m.def("fit_mixture", &bind_fit_mixture, "gram"_a, "rows"_a, "allowed"_a, "required"_a,
        py::kw_only(), "starts"_a, "noise"_a, "n_clusters"_a, "n_threads"_a);
  m.def("assign", &bind_assign, "gram"_a, "rows"_a, py::kw_only(), "weights"_a, "covariances"_a,
        "noises"_a, "shares"_a, "dispersion"_a, "background"_a, "equal_noise"_a, "n_threads"_a);
}

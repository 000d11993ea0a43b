// The mixture of DAGs: fitting it, and assigning new subjects.
#include <set>

#include "bindings/binding.hpp"
#include "mixture/dag_mixture.hpp"

namespace dagdc {
namespace {

py::dict to_dict(const Dispersion& dispersion) {
  return py::dict("rows"_a = dispersion.rows, "weights"_a = dispersion.weights,
                  "noise"_a = dispersion.noise, "tail"_a = dispersion.tail);
}

Dispersion to_dispersion(const py::handle& values) {
  const auto at = [&](const char* name) { return values[name].cast<double>(); };
  return {at("rows"), at("weights"), at("noise"), at("tail")};
}

py::dict to_dict(const ModelConstants& constants) {
  return py::dict(
      "outlier_share"_a = constants.outlier_share, "noise_tail"_a = constants.noise_tail,
      "rows_per_column"_a = constants.rows_per_column, "spare_rows"_a = constants.spare_rows,
      "singular_rows"_a = constants.singular_rows);
}

// A model saved before a constant was stored gets the value that the constant had then.
ModelConstants to_constants(const std::optional<std::map<std::string, double>>& saved) {
  py::dict values = to_dict(ModelConstants{});
  for (const auto& [name, value] : saved.value_or(std::map<std::string, double>{})) {
    require(values.contains(name), "the model has an unknown constant; upgrade dagdc");
    require(value > 0 && value < (name == "outlier_share" ? 1 : INFINITY),
            "the model has a constant out of range");
    values[name.c_str()] = value;
  }
  const auto at = [&](const char* name) { return values[name].cast<double>(); };
  return {at("outlier_share"), at("noise_tail"), at("rows_per_column"), at("spare_rows"),
          at("singular_rows")};
}

py::dict to_dict(const Assignment& assignment) {
  return py::dict("labels"_a = Array<int>(assignment.labels.size(), assignment.labels.data()),
                  "membership"_a = assignment.membership, "belongs"_a = assignment.belongs,
                  "misfit"_a = assignment.misfit, "log_likelihood"_a = assignment.log_likelihood);
}

// Null where no subject has any error.
const double* view_errors(const std::optional<Array<double>>& error, const Grams& grams) {
  if (!error) return nullptr;
  require(error->ndim() == 2 && error->shape(0) == grams.n && error->shape(1) == grams.p,
          "error must have shape (n, p)");
  const MatrixView values(error->data(), grams.n, grams.p);
  require(values.allFinite() && values.minCoeff() >= 0, "error must be finite and not negative");
  for (int i = 0; i < grams.n; ++i) {
    const auto variances = grams[i].diagonal().array();
    require((variances == 0 || variances + values.row(i).transpose().array() > 0).all(),
            "gram and error must add up to positive variances");
  }
  return values.any() ? values.data() : nullptr;
}

void require_labels(const Labels& labels, int n) {
  require(static_cast<int>(labels.size()) == n, "there must be a label for every subject");
  std::set<int> used(labels.begin(), labels.end());
  used.erase(-1);
  require(!used.empty() && *used.begin() == 0 && *used.rbegin() + std::size_t{1} == used.size(),
          "labels must be 0, 1, 2, ... with none left out, or -1 for no cluster");
}

py::dict bind_fit_mixture(const Array<double>& gram, const Array<double>& rows, const Mask& allowed,
                          const Mask& required, const std::vector<Cuts>& starts,
                          const std::string& noise, int n_clusters, int threads,
                          const std::optional<Array<double>>& error,
                          const std::optional<Labels>& labels, bool reassign, int most_clusters) {
  const Constraints constraints{allowed, required};
  const Grams grams = view(gram, constraints);
  require(rows.size() == grams.n && n_clusters <= grams.n, "rows or n_clusters do not suit gram");
  for (const Cuts& cuts : starts) {
    for (const Labels& cut : cuts) require_labels(cut, grams.n);
  }
  if (labels) require_labels(*labels, grams.n);
  const Plan plan{starts, n_clusters, most_clusters, labels.value_or(Labels{}), reassign};
  const double* errors = view_errors(error, grams);
  const Noise kind = noise == "auto"    ? Noise::kAuto
                     : noise == "equal" ? Noise::kEqual
                                        : Noise::kPerVariable;
  MixtureResult result = run(threads, [&](Executor& executor) {
    return fit_mixture(Subjects(grams, rows.data(), constraints.d(), executor, errors), constraints,
                       plan, kind, executor);
  });
  const MixtureModel& model = result.model;
  return py::dict("weights"_a = model.weights, "covariances"_a = model.covariances,
                  "noises"_a = model.noises, "shares"_a = model.shares,
                  "dispersion"_a = to_dict(model.dispersion),
                  "background"_a = to_dict(model.background), "equal_noise"_a = model.equal_noise,
                  "standard_errors"_a = result.standard_errors,
                  "subject_weights"_a = stack(std::move(result.subject_weights), constraints),
                  "criteria"_a = result.criteria, "criterion"_a = result.criterion,
                  "converged"_a = result.converged, "constants"_a = to_dict(kTuning.model),
                  **to_dict(result.assignment));
}

py::dict bind_assign(const Array<double>& gram, const Array<double>& rows,
                     const std::vector<Matrix>& weights, const std::vector<Matrix>& covariances,
                     const std::vector<Vector>& noises, const Vector& shares,
                     const py::dict& dispersion, const py::dict& background, bool equal_noise,
                     int threads,
                     const std::optional<std::map<std::string, double>>& saved_constants,
                     const std::optional<Array<double>>& error) {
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
  const ModelConstants constants = to_constants(saved_constants);
  const double* errors = view_errors(error, grams);
  return to_dict(run(threads, [&](Executor& executor) {
    return assign(Subjects(grams, rows.data(), static_cast<int>(d), executor, errors, constants),
                  model, executor);
  }));
}

const Registration mixture_functions([](py::module_& m) {
  m.def("fit_mixture", &bind_fit_mixture, "gram"_a, "rows"_a, "allowed"_a, "required"_a,
        py::kw_only(), "starts"_a = py::list(), "noise"_a, "n_clusters"_a = 0, "n_threads"_a,
        "error"_a = py::none(), "labels"_a = py::none(), "reassign"_a = false,
        "most_clusters"_a = 0);
  m.def("assign", &bind_assign, "gram"_a, "rows"_a, py::kw_only(), "weights"_a, "covariances"_a,
        "noises"_a, "shares"_a, "dispersion"_a, "background"_a, "equal_noise"_a, "n_threads"_a,
        "constants"_a = py::none(), "error"_a = py::none());
});

}  // namespace
}  // namespace dagdc

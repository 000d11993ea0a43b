// The paper's DC-ADMM.
#include "admm/dc_admm.hpp"
#include "bindings/binding.hpp"
#include "graph/reachability.hpp"

namespace dagdc {
namespace {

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
                  "converged"_a = result.converged, "fused"_a = result.fused,
                  "history"_a = history);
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

const Registration admm_functions([](py::module_& m) {
  m.def("dc_admm", &bind_dc_admm, "gram"_a, "allowed"_a, "required"_a, py::kw_only(), "lambda1"_a,
        "lambda2"_a, "tau"_a, "rho1"_a, "rho1_growth"_a, "rho2"_a, "tol"_a, "max_dc"_a,
        "max_admm"_a, "subject_steps"_a, "n_threads"_a);
  m.def("break_cycles", &bind_break_cycles, "weights"_a, "required"_a);
});

}  // namespace
}  // namespace dagdc

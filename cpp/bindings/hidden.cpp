// One graph with hidden causes.
#include "bindings/binding.hpp"
#include "hidden/path_model.hpp"

namespace dagdc {
namespace {

py::tuple bind_hidden_model(const Matrix& moments, const Mask& edges, const Matrix& readings,
                            const Matrix& doubt, int steps) {
  const auto p = edges.rows(), rank = readings.cols();
  require(edges.cols() <= p && moments.rows() == p && moments.cols() == p && readings.rows() == p &&
              doubt.rows() == rank && doubt.cols() == rank,
          "moments must have shape (p, p), edges (p, d), readings (p, r) and doubt (r, r)");
  const HiddenModel model = [&] {
    const WithoutGil released;
    return fit_hidden_model(moments, edges, readings, doubt, steps);
  }();
  return py::make_tuple(model.weights, model.noise, model.loadings, model.memory, model.readings,
                        model.doubt, model.deviance);
}

const Registration hidden_functions([](py::module_& m) {
  m.def("hidden_model", &bind_hidden_model, "moments"_a, "edges"_a, "readings"_a, "doubt"_a,
        "steps"_a);
});

}  // namespace
}  // namespace dagdc

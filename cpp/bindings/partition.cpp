// The mixture and the gaps of the step `Partition`.
#include "bindings/binding.hpp"
#include "partition/student_mixture.hpp"
#include "partition/valley.hpp"

namespace dagdc {
namespace {

py::tuple bind_student_mixture(const Array<double>& points, const Vector& weights,
                               const std::vector<int>& labels, double noise, double tail,
                               double pooled_members, double round_members, double settled,
                               int most_steps, int threads) {
  require(points.ndim() == 2 && points.size() > 0, "points must have shape (n, r)");
  const py::ssize_t n = points.shape(0);
  require(weights.size() == n && py::ssize_t(labels.size()) == n,
          "weights and labels must have shape (n,)");
  require(std::all_of(labels.begin(), labels.end(), [n](int k) { return 0 <= k && k < n; }),
          "labels must lie from 0 to n - 1");
  const MatrixView view(points.data(), n, points.shape(1));
  const StudentSettings settings{noise, tail, pooled_members, round_members, settled, most_steps};
  const StudentMixture found = run(threads, [&](Executor& executor) {
    return fit_student_mixture(view, weights, labels, settings, executor);
  });
  return py::make_tuple(found.labels, found.trust, found.scatters, found.pooled,
                        found.log_likelihood, found.converged);
}

py::tuple bind_valley(const Array<double>& points, const std::vector<int>& sides,
                      const Vector& weights, const Vector& trust, const Matrix& ridge, double noise,
                      double strays, double borrowed) {
  require(points.ndim() == 2 && points.size() > 0, "points must have shape (n, r)");
  const py::ssize_t n = points.shape(0), r = points.shape(1);
  require(weights.size() == n && trust.size() == n && py::ssize_t(sides.size()) == n,
          "sides, weights and trust must have shape (n,)");
  require(ridge.rows() == r && ridge.cols() == r, "ridge must have shape (r, r)");
  const auto [least, most] = std::minmax_element(sides.begin(), sides.end());
  require(*least == 0 && *most == 1, "sides must be 0 and 1");
  const Vector places = line_up({points.data(), n, r}, sides, weights.cwiseProduct(trust), ridge);
  require(places.allFinite() && noise > 0, "points must be finite, and noise positive");
  const Valley found = measure_valley(places, sides, weights, {noise, strays, borrowed});
  return py::make_tuple(found.evidence, found.separation, found.places);
}

const Registration partition_functions([](py::module_& m) {
  m.def("student_mixture", &bind_student_mixture, "points"_a, "weights"_a, "labels"_a, "noise"_a,
        "tail"_a, "pooled_members"_a, "round_members"_a, "settled"_a, "most_steps"_a,
        "n_threads"_a);
  m.def("valley", &bind_valley, "points"_a, "sides"_a, "weights"_a, "trust"_a, "ridge"_a, "noise"_a,
        "strays"_a, "borrowed"_a);
});

}  // namespace
}  // namespace dagdc

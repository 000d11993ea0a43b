// Each subject's own regressions and edges. Graphs come as (n, p, d), one for every subject.
#include "bindings/binding.hpp"
#include "subject/own_edges.hpp"

namespace dagdc {
namespace {

class SubjectGraphs {
 public:
  SubjectGraphs(const Array<double>& gram, const Array<bool>& edges) : gram_(gram), edges_(edges) {
    require(gram.ndim() == 3 && edges.ndim() == 3 && gram.shape(0) == edges.shape(0) &&
                gram.shape(1) == edges.shape(1) && gram.shape(2) == edges.shape(1) &&
                edges.shape(2) <= edges.shape(1),
            "gram must have shape (n, p, p) and edges (n, p, d)");
    n = edges.shape(0), p = edges.shape(1), d = edges.shape(2);
  }

  MatrixView moments(py::ssize_t i) const { return {gram_.data() + i * p * p, p, p}; }
  Eigen::Map<const Mask> edges(py::ssize_t i) const { return {edges_.data() + i * p * d, p, d}; }
  MatrixView of(const double* values, py::ssize_t i) const { return {values + i * p * d, p, d}; }
  Eigen::Map<Matrix> into(double* values, py::ssize_t i) const {
    return {values + i * p * d, p, d};
  }

  template <class Task>
  void for_each(int threads, Task task) const {
    run(threads, [&](Executor& executor) {
      const double work = 50.0 * static_cast<double>(n * p * d);
      const py::ssize_t step = 1 + 1000 / (1 + p * d);
      executor.for_each(static_cast<int>((n + step - 1) / step), work, [&](int range) {
        for (py::ssize_t i = range * step; i < std::min(n, (range + 1) * step); ++i)
          task(i, executor);
      });
    });
  }

  py::ssize_t n, p, d;

 private:
  const Array<double>& gram_;
  const Array<bool>& edges_;
};

py::tuple bind_subject_slopes(const Array<double>& gram, const Array<double>& rows,
                              const Array<bool>& edges, const Array<double>& mean,
                              const Array<double>& variance, int threads) {
  const SubjectGraphs all(gram, edges);
  require(rows.size() == all.n * all.d, "rows must have shape (n, d)");
  require(mean.size() == edges.size() && variance.size() == edges.size(),
          "the prior must have the shape of edges");
  Array<double> weights({all.n, all.p, all.d}), errors({all.n, all.p, all.d}),
      noise({all.n, all.d});
  double *weight = weights.mutable_data(), *error = errors.mutable_data(),
         *noises = noise.mutable_data();
  all.for_each(threads, [&](py::ssize_t i, Executor&) {
    const Slopes found = subject_slopes(all.moments(i), rows.data() + i * all.d, all.edges(i),
                                        {all.of(mean.data(), i), all.of(variance.data(), i)});
    all.into(weight, i) = found.weights;
    all.into(error, i) = found.errors;
    std::copy_n(found.noise.data(), all.d, noises + i * all.d);
  });
  return py::make_tuple(weights, errors, noise);
}

py::array bind_partial_correlations(const Array<double>& gram, const Array<bool>& edges,
                                    int threads) {
  const SubjectGraphs all(gram, edges);
  Array<double> result({all.n, all.p, all.d});
  double* out = result.mutable_data();
  all.for_each(threads, [&](py::ssize_t i, Executor&) {
    for (int b = 0; b < all.d; ++b)
      all.into(out, i).col(b) =
          partial_correlations(all.moments(i), parents_in(all.edges(i), b), b);
  });
  return result;
}

py::tuple bind_own_edges(const Array<double>& gram, const Array<double>& rows,
                         const Array<bool>& shared, const Array<double>& prices, double equal_noise,
                         int threads) {
  const SubjectGraphs all(gram, shared);
  require(rows.size() == all.n && prices.size() == shared.size(),
          "rows must have shape (n,) and prices (n, p, d)");
  Array<bool> edges({all.n, all.p, all.d});
  Array<double> leads({all.n, all.p, all.d});
  bool* edge = edges.mutable_data();
  double* lead = leads.mutable_data();
  all.for_each(threads, [&](py::ssize_t i, Executor& executor) {
    const OwnEdges found = search_own_edges(all.moments(i), rows.data()[i], all.edges(i),
                                            all.of(prices.data(), i), equal_noise, executor);
    std::copy_n(found.edges.data(), all.p * all.d, edge + i * all.p * all.d);
    all.into(lead, i) = found.leads;
  });
  return py::make_tuple(edges, leads);
}

const Registration subject_functions([](py::module_& m) {
  m.def("subject_slopes", &bind_subject_slopes, "gram"_a, "rows"_a, "edges"_a, "mean"_a,
        "variance"_a, "n_threads"_a);
  m.def("partial_correlations", &bind_partial_correlations, "gram"_a, "edges"_a, "n_threads"_a);
  m.def("own_edges", &bind_own_edges, "gram"_a, "rows"_a, "shared"_a, "prices"_a, "equal_noise"_a,
        "n_threads"_a);
});

}  // namespace
}  // namespace dagdc

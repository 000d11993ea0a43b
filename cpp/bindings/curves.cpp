// Curved effects: the evidence for them in each subject, and the search for one cluster's graph.
#include <algorithm>

#include "bindings/binding.hpp"
#include "curves/curvature.hpp"
#include "curves/orders.hpp"

namespace dagdc {
namespace {

py::tuple bind_curvature(const Array<double>& causes, const Array<double>& targets,
                         const Array<std::int64_t>& offsets, const Matrix& bends, double reach,
                         int threads) {
  require(causes.ndim() == 2 && targets.ndim() == 2 && causes.shape(0) == targets.shape(0) &&
              offsets.ndim() == 1 && offsets.size() > 0 && bends.rows() > 1,
          "causes and targets must have the same rows, and bends at least two");
  const py::ssize_t n = offsets.size() - 1, p = causes.shape(1), d = targets.shape(1);
  const py::ssize_t q = bends.cols();
  const std::int64_t* first = offsets.data();
  require(first[0] >= 0 && first[n] <= causes.shape(0) && std::is_sorted(first, first + n + 1),
          "offsets must rise within the rows");
  Array<double> sums({n, p, q, d}), squares({n, p, q, d});
  const double *x = causes.data(), *y = targets.data();
  double *to_sums = sums.mutable_data(), *to_squares = squares.mutable_data();
  const double work = static_cast<double>(causes.size() * q * (q + d)) / 4;
  run(threads, [&](Executor& executor) {
    executor.for_each(static_cast<int>(n), work, [&](int i) {
      const Eigen::Index m = first[i + 1] - first[i], at = i * p * q * d;
      curves::curvature({x + first[i] * p, m, p}, {y + first[i] * d, m, d}, bends, reach,
                        to_sums + at, to_squares + at);
    });
  });
  return py::make_tuple(sums, squares);
}

py::tuple bind_curved_graph(const Matrix& moments, double rows, const Mask& allowed,
                            const Mask& required, const Vector& least_bend,
                            const Array<double>& values, const std::vector<int>& stretches,
                            const std::vector<int>& start, int most_exact) {
  const Constraints constraints{allowed, required};
  const int p = constraints.p(), d = constraints.d();
  require(0 < d && d <= p && required.rows() == p && required.cols() == d && least_bend.size() == d,
          "allowed and required must have shape (p, d), and least_bend (d,)");
  require(moments.rows() >= p && moments.rows() % p == 0 && moments.cols() == moments.rows() &&
              values.ndim() == 2 && values.shape(0) == moments.rows(),
          "moments and values must have a block of rows per predictor");
  require(std::is_sorted(stretches.begin(), stretches.end()) &&
              (stretches.empty() || (stretches[0] >= 0 && stretches.back() <= values.shape(1))),
          "stretches must rise within the values");
  std::vector<int> variables(d);
  for (int b = 0; b < d; ++b) variables[b] = b;
  require(std::is_permutation(start.begin(), start.end(), variables.begin(), variables.end()) &&
              most_exact <= 20,
          "start must be an order of the variables, and most_exact at most 20");
  const curves::Expansion data{moments,
                               static_cast<int>(moments.rows() / p),
                               rows,
                               least_bend,
                               {values.data(), values.shape(0), values.shape(1)},
                               stretches};
  const curves::CurvedGraph found = run(1, [&](Executor& executor) {
    return curves::best_curved_graph(data, constraints, start, most_exact, executor);
  });
  return py::make_tuple(found.sizes, found.margins, found.shape_margins);
}

const Registration curve_functions([](py::module_& m) {
  m.def("curvature", &bind_curvature);
  m.def("curved_graph", &bind_curved_graph, "moments"_a, "rows"_a, "allowed"_a, "required"_a,
        "least_bend"_a, "values"_a, "stretches"_a, "start"_a, "most_exact"_a);
});

}  // namespace
}  // namespace dagdc

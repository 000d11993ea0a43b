// From a cluster's significant edges to its final graph and arrows.
#include <algorithm>
#include <map>
#include <string>

#include "bindings/graphs.hpp"
#include "direction/orient.hpp"

namespace dagdc {
namespace {

std::vector<MatrixView> excerpt_views(const Array<double>& rows, const Array<std::int64_t>& bounds,
                                      int p) {
  require(rows.ndim() == 2 && rows.shape(1) == p && bounds.ndim() == 2 && bounds.shape(1) == 2,
          "rows must have p columns, and bounds two");
  std::vector<MatrixView> views;
  for (py::ssize_t i = 0; i < bounds.shape(0); ++i) {
    const std::int64_t first = bounds.at(i, 0), end = bounds.at(i, 1);
    require(0 <= first && first < end && end <= rows.shape(0), "bounds must lie within the rows");
    views.emplace_back(rows.data() + first * p, end - first, p);
  }
  return views;
}

py::dict bind_orient(const Matrix& pooled, double pooled_rows, const Mask& edges,
                     const Mask& allowed, const Mask& required, const Array<double>& gram,
                     const Vector& freedom, double inflation, const Array<double>& rows,
                     const std::vector<int>& columns, const Array<std::int64_t>& bounds,
                     const std::vector<bool>& linear, const std::string& equal_noise,
                     std::optional<double> min_effect, int threads) {
  const Constraints constraints{allowed, required};
  const Grams grams = view(gram, constraints);
  const int p = constraints.p(), d = constraints.d();
  require(pooled.rows() == p && pooled.cols() == p && freedom.size() == grams.n &&
              static_cast<int>(linear.size()) == d,
          "pooled, freedom and linear must match gram");
  require(static_cast<int>(columns.size()) == p &&
              std::all_of(columns.begin(), columns.end(), [&](int a) { return 0 <= a && a < p; }),
          "columns must name p columns of the rows");
  const std::map<std::string, Equality> equalities{{"excluded", Equality::kExcluded},
                                                   {"unlikely", Equality::kUnlikely},
                                                   {"likely", Equality::kLikely},
                                                   {"assumed", Equality::kAssumed}};
  const ClusterData data{{pooled, constraints, pooled_rows, 0},
                         graph_of_edges(edges, constraints),
                         {grams, freedom, inflation},
                         excerpt_views(rows, bounds, p),
                         columns,
                         {linear.begin(), linear.end()},
                         equalities.at(equal_noise)};
  const Orientation found =
      run(threads, [&](Executor& executor) { return orient(data, min_effect, executor); });

  const Mask kept = edges_of_graph(found.graph, constraints);
  return py::dict("edges"_a = kept, "order"_a = found.graph.order, "log_odds"_a = found.log_odds,
                  "reasons"_a = found.reasons, "error"_a = found.tolerance.errors.mean(),
                  "misfit"_a = found.tolerance.misfit, "shaped"_a = found.shaped);
}

const Registration orient_functions([](py::module_& m) {
  m.def("orient", &bind_orient, "pooled"_a, "pooled_rows"_a, "edges"_a, "allowed"_a, "required"_a,
        "gram"_a, "freedom"_a, "inflation"_a, "rows"_a, "columns"_a, "bounds"_a, "linear"_a,
        "equal_noise"_a, "min_effect"_a, "threads"_a);
});

}  // namespace
}  // namespace dagdc

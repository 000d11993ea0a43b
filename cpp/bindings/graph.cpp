// The graph search on one matrix of moments, for stages that alternate it with steps of their own.
#include "bindings/graphs.hpp"
#include "graph/search.hpp"

namespace dagdc {
namespace {

Mask bind_search_graph(const Matrix& moments, const Mask& allowed, const Mask& required,
                       double rows, const Mask& start, bool thorough) {
  const Constraints constraints{allowed, required};
  const int p = constraints.p(), d = constraints.d();
  require(0 < d && d <= p && moments.rows() == p && moments.cols() == p && required.rows() == p &&
              required.cols() == d,
          "moments must have shape (p, p), and allowed and required (p, d)");
  const Graph first = graph_of_edges(start, constraints);
  const Graph found = run(1, [&](Executor& executor) {
    const Effort effort = thorough ? Effort::kThorough : Effort::kFollow;
    return best_graph({moments, constraints, rows, 0}, first, effort, executor);
  });
  return edges_of_graph(found, constraints);
}

const Registration search_functions([](py::module_& m) {
  m.def("search_graph", &bind_search_graph, "moments"_a, "allowed"_a, "required"_a, "rows"_a,
        "start"_a, "thorough"_a);
});

}  // namespace
}  // namespace dagdc

// The graph search on one matrix of moments, and the tolerance that those moments call for.
#include "bindings/graphs.hpp"
#include "graph/exact_search.hpp"
#include "graph/search.hpp"
#include "graph/tolerance.hpp"

namespace dagdc {
namespace {

GraphScore checked_score(const Matrix& moments, const Mask& allowed, const Mask& required,
                         double rows, const std::optional<Matrix>& prices, bool equal_noise) {
  const Constraints constraints{allowed, required};
  const int p = constraints.p(), d = constraints.d();
  require(0 < d && d <= p && moments.rows() == p && moments.cols() == p && required.rows() == p &&
              required.cols() == d,
          "moments must have shape (p, p), and allowed and required (p, d)");
  require(!prices || (prices->rows() == p && prices->cols() == d), "prices must be (p, d)");
  GraphScore score(moments, constraints, rows, equal_noise);
  if (prices) score.prices = *prices;
  return score;
}

Mask bind_search_graph(const Matrix& moments, const Mask& allowed, const Mask& required,
                       double rows, const std::optional<Mask>& start, bool thorough,
                       const std::optional<Matrix>& prices, bool equal_noise, int threads) {
  const GraphScore score = checked_score(moments, allowed, required, rows, prices, equal_noise);
  const Graph first = start ? graph_of_edges(*start, score.constraints) : Graph{};
  const Graph found = run(threads, [&](Executor& executor) {
    return best_graph(score, first, thorough ? Effort::kThorough : Effort::kFollow, executor);
  });
  return edges_of_graph(found, score.constraints);
}

Matrix bind_reversal_costs(const Matrix& moments, const Mask& allowed, const Mask& required,
                           double rows, const Mask& edges, const Matrix& prices, int threads) {
  const GraphScore score = checked_score(moments, allowed, required, rows, prices, false);
  require(score.constraints.d() <= kSearch.most_exact, "too many variables for an exact search");
  const Graph graph = graph_of_edges(edges, score.constraints);
  return run(threads, [&](Executor& executor) {
    return ExactSearch(score, graph, executor).reversal_costs();
  });
}

py::tuple bind_fit_tolerance(const Matrix& moments, const Mask& allowed, const Mask& required,
                             double rows, const Mask& edges, int threads) {
  const GraphScore score = checked_score(moments, allowed, required, rows, {}, false);
  const Graph graph = graph_of_edges(edges, score.constraints);
  const Tolerance found =
      run(threads, [&](Executor& executor) { return fit_tolerance(score, graph, executor); });
  return py::make_tuple(found.error, found.misfit);
}

const Registration search_functions([](py::module_& m) {
  m.def("search_graph", &bind_search_graph, "moments"_a, "allowed"_a, "required"_a, "rows"_a,
        "start"_a, "thorough"_a, "prices"_a = py::none(), "equal_noise"_a = false, "threads"_a = 1);
  m.def("fit_tolerance", &bind_fit_tolerance, "moments"_a, "allowed"_a, "required"_a, "rows"_a,
        "edges"_a, "threads"_a);
  m.def("reversal_costs", &bind_reversal_costs, "moments"_a, "allowed"_a, "required"_a, "rows"_a,
        "edges"_a, "prices"_a, "threads"_a);
});

}  // namespace
}  // namespace dagdc

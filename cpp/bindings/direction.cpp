// Each subject's statistics of pairs of variables, from which directions are weighed.
#include "bindings/binding.hpp"
#include "direction/shape.hpp"

namespace dagdc {
namespace {

std::vector<int> marked_columns(const Mask& marks, Eigen::Index row) {
  std::vector<int> columns;
  for (int a = 0; a < marks.cols(); ++a) {
    if (marks(row, a)) columns.push_back(a);
  }
  return columns;
}

std::vector<ColumnPair> column_pairs(const Array<std::int64_t>& ends, const Mask& given,
                                     py::ssize_t p) {
  require(
      ends.ndim() == 2 && ends.shape(0) == given.rows() && ends.shape(1) == 2 && given.cols() == p,
      "ends must have shape (pairs, 2), and given (pairs, p)");
  std::vector<ColumnPair> pairs;
  for (py::ssize_t e = 0; e < given.rows(); ++e) {
    const std::int64_t a = ends.at(e, 0), b = ends.at(e, 1);
    require(0 <= a && a < p && 0 <= b && b < p, "ends must name columns");
    pairs.push_back({static_cast<int>(a), static_cast<int>(b), marked_columns(given, e)});
  }
  return pairs;
}

SubjectRows subject_rows(const Array<double>& rows, const Array<std::int64_t>& bounds) {
  require(rows.ndim() == 2 && bounds.ndim() == 2 && bounds.shape(1) == 2,
          "rows must be a matrix, and bounds have two columns");
  SubjectRows views;
  for (py::ssize_t i = 0; i < bounds.shape(0); ++i) {
    const std::int64_t first = bounds.at(i, 0), end = bounds.at(i, 1);
    require(0 <= first && first < end && end <= rows.shape(0), "bounds must lie within the rows");
    views.emplace_back(rows.data() + first * rows.shape(1), end - first, rows.shape(1));
  }
  return views;
}

// Gives each question's run of figures an axis of its own.
py::array by_question(Matrix&& figures, py::ssize_t run_length) {
  const py::ssize_t subjects = figures.rows(), questions = figures.cols() / run_length;
  return py::array(py::cast(std::move(figures))).reshape({subjects, questions, run_length});
}

py::array bind_pair_moments(const Array<double>& gram, const Array<std::int64_t>& ends,
                            const Mask& given, int threads, const std::optional<Matrix>& pooled) {
  require(gram.ndim() == 3 && gram.shape(1) == gram.shape(2), "gram must have shape (n, p, p)");
  const Grams grams{gram.data(), static_cast<int>(gram.shape(0)), static_cast<int>(gram.shape(1))};
  const auto pairs = column_pairs(ends, given, grams.p);
  require(!pooled || (pooled->rows() == grams.p && pooled->cols() == grams.p),
          "pooled must be (p, p)");
  const auto job = [&](Executor& executor) {
    return pooled ? pair_moments(grams, *pooled, pairs, executor)
                  : pair_moments(grams, pairs, executor);
  };
  return by_question(run(threads, job), kPairMoments);
}

py::array bind_noise_shapes(const Array<double>& rows, const Array<std::int64_t>& bounds,
                            const Mask& parents, int threads) {
  const SubjectRows subjects = subject_rows(rows, bounds);
  require(parents.cols() == rows.shape(1) && parents.rows() <= parents.cols(),
          "parents must have shape (d, p)");
  std::vector<std::vector<int>> lists;
  for (int b = 0; b < parents.rows(); ++b) lists.push_back(marked_columns(parents, b));
  const auto job = [&](Executor& executor) { return noise_shapes(subjects, lists, executor); };
  return by_question(run(threads, job), kShapeFigures);
}

py::array bind_pair_dependence(const Array<double>& rows, const Array<std::int64_t>& bounds,
                               const Array<std::int64_t>& ends, const Mask& given,
                               const Array<double>& forth, bool ranked, int threads) {
  const SubjectRows subjects = subject_rows(rows, bounds);
  const auto pairs = column_pairs(ends, given, rows.shape(1));
  require(forth.size() == given.rows(), "forth must have a weight per pair");
  const std::vector<double> weights(forth.data(), forth.data() + forth.size());
  const auto job = [&](Executor& executor) {
    return pair_dependence(subjects, pairs, weights, ranked, executor);
  };
  return by_question(run(threads, job), kPairFigures);
}

const Registration direction_functions([](py::module_& m) {
  m.def("pair_moments", &bind_pair_moments, "gram"_a, "ends"_a, "given"_a, "threads"_a,
        "pooled"_a = py::none());
  m.def("noise_shapes", &bind_noise_shapes, "rows"_a, "bounds"_a, "parents"_a, "threads"_a);
  m.def("pair_dependence", &bind_pair_dependence, "rows"_a, "bounds"_a, "ends"_a, "given"_a,
        "forth"_a, "ranked"_a, "threads"_a);
});

}  // namespace
}  // namespace dagdc

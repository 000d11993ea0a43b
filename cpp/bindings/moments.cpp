// From rows to second moments.
#include "stats/moments.hpp"

#include "bindings/binding.hpp"

namespace dagdc {
namespace {

py::tuple bind_moments(const Array<double>& rows, const Array<std::int64_t>& offsets, bool center,
                       const std::optional<Array<std::int64_t>>& folds, int n_folds, int threads) {
  require(rows.ndim() == 2 && offsets.ndim() == 1 && offsets.size() > 0,
          "rows must be 2-D and offsets 1-D");
  const py::ssize_t n = offsets.size() - 1, p = rows.shape(1);
  require(offsets.at(0) >= 0 && offsets.at(n) <= rows.shape(0) &&
              std::is_sorted(offsets.data(), offsets.data() + n + 1),
          "offsets must rise within the rows");
  require(folds ? folds->size() == rows.shape(0) && n_folds > 0 : n_folds == 1,
          "folds must name a fold for each row");
  Array<double> gram({n, py::ssize_t{n_folds}, p, p}), count({n, py::ssize_t{n_folds}});
  const Rows input{{rows.data(), rows.shape(0), p},
                   offsets.data(),
                   static_cast<int>(n),
                   folds ? folds->data() : nullptr,
                   n_folds};
  double *grams = gram.mutable_data(), *counts = count.mutable_data();
  run(threads, [&](Executor& executor) { second_moments(input, center, grams, counts, executor); });
  return py::make_tuple(gram, count);
}

const Registration moments_functions([](py::module_& m) {
  m.def("moments", &bind_moments, "rows"_a, "offsets"_a, "center"_a, "folds"_a, "n_folds"_a,
        "n_threads"_a);
});

}  // namespace
}  // namespace dagdc

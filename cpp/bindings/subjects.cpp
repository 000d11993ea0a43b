// Each subject's own regressions, edges and fit. What a cluster's members share is found by label.
#include <tuple>

#include "bindings/binding.hpp"
#include "subjects/own_edges.hpp"
#include "subjects/path_model.hpp"

namespace dagdc {
namespace {

using Size = py::ssize_t;
using Integers = Array<std::int64_t>;
using SubjectArrays =
    std::tuple<Array<double>, Array<double>, Array<double>, std::optional<Array<double>>>;

// Runs task(first, end, executor) on ranges of n subjects, each of which has so many cells.
template <class Task>
void over_subjects(Size n, Size cells, int threads, Task task) {
  run(threads, [&](Executor& executor) {
    const Size step = 1 + 20000 / (1 + cells);
    executor.for_each(
        static_cast<int>((n + step - 1) / step), 30.0 * static_cast<double>(n * cells),
        [&](int range) { task(range * step, std::min(n, (range + 1) * step), executor); });
  });
}

// The subjects' moments, with a graph for each or one for all.
class SubjectGraphs {
 public:
  SubjectGraphs(const Array<double>& gram, const Array<bool>& edges) : gram_(gram), edges_(edges) {
    require(gram.ndim() == 3 && edges.ndim() == 3 &&
                (edges.shape(0) == gram.shape(0) || edges.shape(0) == 1) &&
                gram.shape(1) == edges.shape(1) && gram.shape(2) == edges.shape(1) &&
                edges.shape(2) <= edges.shape(1),
            "gram must have shape (n, p, p), and edges (n, p, d) or (1, p, d)");
    n = gram.shape(0), p = edges.shape(1), d = edges.shape(2);
    step_ = edges.shape(0) == 1 ? 0 : p * d;
  }

  MatrixView moments(Size i) const { return {gram_.data() + i * p * p, p, p}; }
  Eigen::Map<const Mask> edges(Size i) const { return {edges_.data() + i * step_, p, d}; }

  Size n, p, d;

 private:
  const Array<double>& gram_;
  const Array<bool>& edges_;
  Size step_;
};

// The same with what their rows are worth, and with their clusters.
class LabelledSubjects : public SubjectGraphs {
 public:
  // Each cluster has `layers` matrices of p x d in `shared`.
  LabelledSubjects(const SubjectArrays& arrays, const Array<bool>& graphs, const Integers& labels,
                   const py::array& shared, int layers)
      : SubjectGraphs(std::get<0>(arrays), graphs), labels_(labels.data()), layers_(layers) {
    const auto& [gram, rows, scales, blur] = arrays;
    require(rows.size() == n && scales.size() == n && labels.size() == n &&
                (!blur || blur->size() == n * p),
            "every subject needs one value, or one per column");
    const Size clusters = shared.size() / std::max<Size>(layers * p * d, 1);
    require(std::all_of(labels_, labels_ + n, [&](auto k) { return 0 <= k && k < clusters; }),
            "a label has no cluster");
    rows_ = rows.data(), scales_ = scales.data();
    if (blur) blur_ = blur->data();
  }

  Individual operator[](Size i) const {
    return {moments(i), rows_[i], scales_[i], blur_ ? blur_ + i * p : nullptr};
  }

  template <class T>
  const T* of_cluster(const Array<T>& shared, Size i, int layer = 0) const {
    return shared.data() + (labels_[i] * layers_ + layer) * p * d;
  }

  MatrixView layer(const Array<double>& shared, Size i, int which) const {
    return {of_cluster(shared, i, which), p, d};
  }

 private:
  const std::int64_t* labels_;
  int layers_;
  const double *rows_, *scales_, *blur_ = nullptr;
};

// Gives (n, d) from the rows between each subject's two bounds.
py::array bind_autocorrelations(const Array<double>& rows, const Integers& bounds, Size d,
                                int threads) {
  require(rows.ndim() == 2 && d <= rows.shape(1) && bounds.ndim() == 2 && bounds.shape(1) == 2,
          "rows must have shape (rows, p) and bounds (n, 2)");
  const Size n = bounds.shape(0), p = rows.shape(1), count = rows.shape(0);
  const std::int64_t* at = bounds.data();
  require(std::all_of(at, at + 2 * n, [&](auto row) { return 0 <= row && row <= count; }),
          "bounds must lie within the rows");
  Array<double> result({n, d});
  double* out = result.mutable_data();
  over_subjects(n, rows.size() / (4 * n + 1), threads, [&](Size first, Size end, Executor&) {
    for (Size i = first; i < end; ++i) {
      for (Size b = 0; b < d; ++b)
        out[i * d + b] =
            lag_one_correlation(rows.data() + at[2 * i] * p + b, at[2 * i + 1] - at[2 * i], p);
    }
  });
  return result;
}

// Gives the weights and errors of the edges marked in `kept`, as (n, kept); 0 where there is none.
py::tuple bind_subject_slopes(const SubjectArrays& arrays, const Array<bool>& edges,
                              const Array<double>& priors, const Integers& labels,
                              const Array<bool>& kept, int threads) {
  const LabelledSubjects all(arrays, edges, labels, priors, 3);
  require(kept.size() == all.p * all.d, "kept must have shape (p, d)");
  Size count = 0;
  std::vector<Size> places(kept.size());
  for (Size j = 0; j < kept.size(); ++j) places[j] = kept.data()[j] ? count++ : -1;
  Array<double> weights({all.n, count}), errors({all.n, count});
  double *weight = weights.mutable_data(), *error = errors.mutable_data();
  over_subjects(all.n, all.p * all.d, threads, [&](Size first, Size end, Executor&) {
    for (double* out : {weight, error}) std::fill(out + first * count, out + end * count, 0.0);
    Slopes slopes;
    for (Size i = first; i < end; ++i) {
      const WeightPrior prior{all.layer(priors, i, 0), all.layer(priors, i, 1),
                              all.layer(priors, i, 2)};
      for (int b = 0; b < all.d; ++b) {
        slopes.fit(all[i], all.edges(i), b, prior);
        for (std::size_t j = 0; j < slopes.parents.size(); ++j) {
          const Size place = places[slopes.parents[j] * all.d + b];
          if (place < 0) continue;
          weight[i * count + place] = slopes.weights[j];
          error[i * count + place] = slopes.errors[j];
        }
      }
    }
  });
  return py::make_tuple(weights, errors);
}

// Gives the summaries, (n, 3), or else the correlations and the statistics, (n, 2 p d).
py::array bind_scan_edges(const SubjectArrays& arrays, const Array<bool>& edges,
                          const Array<bool>& possible, const Integers& labels, bool detailed,
                          int threads) {
  const LabelledSubjects all(arrays, edges, labels, possible, 1);
  const Size cells = all.p * all.d, width = detailed ? 2 * cells : 3;
  Array<double> result({all.n, width});
  double* values = result.mutable_data();
  over_subjects(all.n, cells, threads, [&](Size first, Size end, Executor&) {
    EdgeScan scan;
    for (Size i = first; i < end; ++i) {
      const Eigen::Map<const Mask> open(all.of_cluster(possible, i), all.p, all.d);
      const EdgeScan::Summary found = scan.run(all[i], all.edges(i), open);
      double* out = values + i * width;
      if (detailed) {
        std::copy_n(scan.correlations.data(), cells, out);
        std::copy_n(scan.statistics.data(), cells, out + cells);
      } else {
        out[0] = found.largest, out[1] = found.middle, out[2] = found.pairs;
      }
    }
  });
  return result;
}

// Gives a row of subject, cause, effect and log odds for each edge. A subject with an infinite
// critical value is not searched.
Matrix bind_own_edges(const SubjectArrays& arrays, const Array<bool>& shared,
                      const Array<double>& critical, const Array<double>& hurdles,
                      const Integers& labels, double equal_noise, const std::vector<int>& order,
                      int threads) {
  const LabelledSubjects all(arrays, shared, labels, hurdles, 2);
  require(critical.size() == all.n, "critical must have shape (n,)");
  require(std::all_of(order.begin(), order.end(), [&](int a) { return 0 <= a && a < all.p; }),
          "order must list columns");
  std::vector<std::vector<OwnEdge>> found(all.n);
  over_subjects(all.n, all.p * all.d, threads, [&](Size first, Size end, Executor& executor) {
    for (Size i = first; i < end; ++i) {
      if (!std::isfinite(critical.data()[i])) continue;
      const Hurdles own{all.layer(hurdles, i, 0), all.layer(hurdles, i, 1), equal_noise, order};
      found[i] = search_own_edges(all[i], all.edges(i), critical.data()[i], own, executor);
    }
  });
  std::vector<double> cells;
  for (Size i = 0; i < all.n; ++i) {
    for (const OwnEdge& edge : found[i])
      cells.insert(cells.end(), {1.0 * i, 1.0 * edge.cause, 1.0 * edge.effect, edge.log_odds});
  }
  return MatrixView(cells.data(), static_cast<Size>(cells.size() / 4), 4);
}

// Gives the fields of each subject's misfit, (6, n), and the explained shares, (n, d).
py::tuple bind_path_models(const Array<double>& gram, const Array<bool>& edges,
                           const std::vector<bool>& given, int threads) {
  const SubjectGraphs all(gram, edges);
  require(static_cast<Size>(given.size()) == all.p, "given must have an entry for each column");
  Matrix misfits(6, all.n), explained(all.n, all.d);
  over_subjects(all.n, all.p * all.p, threads, [&](Size first, Size end, Executor&) {
    PathModel model(given);
    for (Size i = first; i < end; ++i) {
      const PathModel::Misfit m = model.fit(all.moments(i), all.edges(i), &explained(i, 0));
      misfits.col(i) << m.of_graph, m.of_no_edges, m.srmr, m.columns, m.fixed, m.edges;
    }
  });
  return py::make_tuple(std::move(misfits), std::move(explained));
}

const Registration subject_functions([](py::module_& m) {
  m.def("autocorrelations", &bind_autocorrelations, "rows"_a, "bounds"_a, "d"_a, "n_threads"_a);
  m.def("subject_slopes", &bind_subject_slopes, "subjects"_a, "edges"_a, "priors"_a, "labels"_a,
        "kept"_a, "n_threads"_a);
  m.def("scan_edges", &bind_scan_edges, "subjects"_a, "edges"_a, "possible"_a, "labels"_a,
        "detailed"_a, "n_threads"_a);
  m.def("own_edges", &bind_own_edges, "subjects"_a, "shared"_a, "critical"_a, "hurdles"_a,
        "labels"_a, "equal_noise"_a, "order"_a, "n_threads"_a);
  m.def("path_models", &bind_path_models, "gram"_a, "edges"_a, "given"_a, "n_threads"_a);
});

}  // namespace
}  // namespace dagdc

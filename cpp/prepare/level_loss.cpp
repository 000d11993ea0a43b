#include "prepare/level_loss.hpp"

#include "prepare/trends.hpp"

namespace dagdc {
namespace {

// An orthonormal basis of all that is removed from series i.
Sheet level_basis(const LevelDesign& design, int i, TrendBasis& trends) {
  const Series& runs = design.runs;
  const int first = static_cast<int>(design.first_run[i]);
  const int last = static_cast<int>(design.first_run[i + 1]);
  const Eigen::Index start = runs.offsets[first], rows = runs.offsets[last] - start;
  Sheet basis = Sheet::Zero(rows, (last - first) * (1 + design.terms) + runs.d());
  Eigen::Index used = 0;
  for (int r = first; r < last; ++r) {
    const Sheet& own =
        trends.of(runs, r, design.times, terms_allowed(runs.length(r), design.terms));
    basis.block(runs.offsets[r] - start, used, own.rows(), own.cols()) = own;
    used += own.cols();
  }
  for (int k = 0; k < runs.d(); ++k, ++used) {
    for (Eigen::Index t = 0; t < rows; ++t) basis(t, used) = runs.values(start + t, k);
    centre_column(basis.col(used));
  }
  basis.conservativeResize(Eigen::NoChange, used);
  if (runs.d() > 0) orthonormalise(basis);
  return basis;
}

// Adds weight * sum over t of u(t) v(t - h) to each lag h of `out`.
void add_lagged_products(const double* u, const double* v, int length, double weight, double* out) {
  using Slice = Eigen::Map<const Vector>;
  const int reach = std::min(kLongestMemory, length - 1);
  for (int h = -reach; h <= reach; ++h) {
    const int size = length - std::abs(h);
    out[kLongestMemory + h] +=
        weight * Slice(u + std::max(h, 0), size).dot(Slice(v + std::max(-h, 0), size));
  }
}

// All that a series' loss depends on. Rows and places count from the series' first.
struct Layout {
  Sheet basis;
  std::vector<std::int64_t> places, sources;

  Layout() = default;
  Layout(const LevelDesign& design, int i, TrendBasis& trends)
      : basis(level_basis(design, i, trends)) {
    const std::int64_t start = design.runs.offsets[design.first_run[i]], width = 1 + design.lags;
    places.assign(design.places + start, design.places + start + basis.rows());
    const std::int64_t earliest = *std::min_element(places.begin(), places.end());
    for (auto& place : places) place -= earliest;
    sources.assign(design.sources + design.first_source[i] * width,
                   design.sources + design.first_source[i + 1] * width);
    for (auto& row : sources) row -= start;
  }

  bool operator==(const Layout& other) const {
    return places == other.places && sources == other.sources &&
           basis.cols() == other.basis.cols() && basis == other.basis;
  }
};

// With Q the basis, S_a the selection of the rows at lag a, and P_a = S_a (I - Q Q'), the loss is
// S_a' S_b - P_a' (I - 1 1' / m) P_b, summed along each diagonal of a grid of times and divided by
// m.
void series_loss(const Layout& layout, int width, double* loss) {
  const Sheet& basis = layout.basis;
  const Eigen::Index k = basis.cols(), m = layout.sources.size() / width;
  const int length =
      1 + static_cast<int>(*std::max_element(layout.places.begin(), layout.places.end()));
  const auto row = [&](Eigen::Index t, int lag) { return layout.sources[t * width + lag]; };
  const double share = 1 / static_cast<double>(m);
  // S_a' values, with the rows at their places.
  const auto on_grid = [&](const Sheet& values, int a) {
    Sheet placed = Sheet::Zero(length, values.cols());
    for (Eigen::Index c = 0; c < values.cols(); ++c) {
      for (Eigen::Index t = 0; t < m; ++t) placed(layout.places[row(t, a)], c) += values(t, c);
    }
    return placed;
  };

  Sheet grid = Sheet::Zero(length, k), sums(length, width);  // Q, and P_a' 1
  std::vector<Sheet> lagged(width, Sheet(m, k));             // S_a Q
  for (int c = 0; c < k; ++c) {
    for (Eigen::Index s = 0; s < basis.rows(); ++s) grid(layout.places[s], c) += basis(s, c);
    for (int a = 0; a < width; ++a) {
      for (Eigen::Index t = 0; t < m; ++t) lagged[a](t, c) = basis(row(t, a), c);
    }
  }
  for (int a = 0; a < width; ++a) {
    sums.col(a) = on_grid(Sheet::Ones(m, 1), a);
    for (int c = 0; c < k; ++c) sums.col(a) -= lagged[a].col(c).sum() * grid.col(c);
  }

  for (int a = 0; a < width; ++a) {
    for (int b = 0; b <= a; ++b) {
      double* out = loss + (a * width + b) * kLossWidth;
      add_lagged_products(sums.col(a).data(), sums.col(b).data(), length, share * share, out);
      Sheet left = on_grid(lagged[b], a);
      const Sheet right = on_grid(lagged[a], b);
      for (int c = 0; c < k; ++c) {
        for (int e = 0; e < k; ++e)
          left.col(c) -= lagged[a].col(e).dot(lagged[b].col(c)) * grid.col(e);
        add_lagged_products(left.col(c).data(), grid.col(c).data(), length, share, out);
        add_lagged_products(grid.col(c).data(), right.col(c).data(), length, share, out);
      }
      if (a != b) std::reverse_copy(out, out + kLossWidth, loss + (b * width + a) * kLossWidth);
    }
  }
}

}  // namespace

void level_loss(const LevelDesign& design, double* loss, Executor& executor) {
  const Eigen::Index size = (1 + design.lags) * (1 + design.lags) * kLossWidth;
  std::fill_n(loss, design.n * size, 0.0);
  const double columns = 1.0 + design.terms + design.runs.d();
  const double work = static_cast<double>(design.first_source[design.n] * size) * columns;
  const int per_task = 1 + design.n / 16;
  executor.for_each((design.n + per_task - 1) / per_task, work, [&](int task) {
    TrendBasis trends;
    Layout previous;  // series mostly share theirs
    const double* known = nullptr;
    for (int i = task * per_task; i < std::min(design.n, (task + 1) * per_task); ++i) {
      if (design.first_source[i] == design.first_source[i + 1]) continue;
      executor.poll();
      Layout layout(design, i, trends);
      if (layout == previous) {
        std::copy_n(known, size, loss + i * size);
      } else {
        series_loss(layout, 1 + design.lags, loss + i * size);
        previous = std::move(layout);
        known = loss + i * size;
      }
    }
  });
}

}  // namespace dagdc

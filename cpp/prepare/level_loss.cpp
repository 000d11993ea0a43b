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

// With Q the basis, S_a the selection of the rows at lag a, and P_a = S_a (I - Q Q'), the loss is
// S_a' S_b - P_a' (I - 1 1' / m) P_b, summed along each diagonal of a grid of times and divided by
// m.
void series_loss(const LevelDesign& design, int i, const Sheet& basis, double* loss) {
  const int width = 1 + design.lags, k = static_cast<int>(basis.cols());
  const std::int64_t start = design.runs.offsets[design.first_run[i]];
  const std::int64_t* places = design.places + start;
  const std::int64_t* sources = design.sources + design.first_source[i] * width;
  const std::int64_t m = design.first_source[i + 1] - design.first_source[i];
  const auto [earliest, latest] = std::minmax_element(places, places + basis.rows());
  const int length = static_cast<int>(*latest - *earliest) + 1;
  const auto row = [&](std::int64_t t, int lag) { return sources[t * width + lag] - start; };
  const auto place = [&, origin = *earliest](std::int64_t s) { return places[s] - origin; };
  const double share = 1 / static_cast<double>(m);

  Sheet grid = Sheet::Zero(length, k), sums = Sheet::Zero(length, width);  // Q, and P_a' 1
  for (int c = 0; c < k; ++c) {
    for (Eigen::Index s = 0; s < basis.rows(); ++s) grid(place(s), c) += basis(s, c);
  }
  for (int a = 0; a < width; ++a) {
    for (std::int64_t t = 0; t < m; ++t) sums(place(row(t, a)), a) += 1;
    for (int c = 0; c < k; ++c) {
      double total = 0;
      for (std::int64_t t = 0; t < m; ++t) total += basis(row(t, a), c);
      sums.col(a) -= total * grid.col(c);
    }
  }

  Vector left(length), right(length);
  for (int a = 0; a < width; ++a) {
    for (int b = 0; b <= a; ++b) {
      double* out = loss + (a * width + b) * kLossWidth;
      add_lagged_products(sums.col(a).data(), sums.col(b).data(), length, share * share, out);
      for (int c = 0; c < k; ++c) {
        left.setZero();
        right.setZero();
        for (std::int64_t t = 0; t < m; ++t) {
          left[place(row(t, a))] += basis(row(t, b), c);
          right[place(row(t, b))] += basis(row(t, a), c);
        }
        for (int e = 0; e < k; ++e) {
          double overlap = 0;
          for (std::int64_t t = 0; t < m; ++t) overlap += basis(row(t, a), e) * basis(row(t, b), c);
          left -= overlap * grid.col(e);
        }
        add_lagged_products(left.data(), grid.col(c).data(), length, share, out);
        add_lagged_products(grid.col(c).data(), right.data(), length, share, out);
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
  executor.for_each(design.n, work, [&](int i) {
    if (design.first_source[i] == design.first_source[i + 1]) return;
    TrendBasis trends;
    series_loss(design, i, level_basis(design, i, trends), loss + i * size);
  });
}

}  // namespace dagdc

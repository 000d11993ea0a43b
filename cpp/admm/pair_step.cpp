#include "admm/pair_step.hpp"

#include <cmath>
#include <numeric>

#include "admm/unrolled.hpp"

namespace dagdc {
namespace {

constexpr int kSmallestBand = 64;
constexpr int kMostBands = 32;

double squared_distance(const Lanes* x, const Lanes* y, int width) {
  Lanes total{};
  for (int k = 0; k < width; ++k) total += (x[k] - y[k]) * (x[k] - y[k]);
  return sum(total);
}

}  // namespace

FusedPairs::FusedPairs(int n, int size, double tau, double radius, Executor& executor)
    : n_(n), width_(registers_for(size)), tau_(tau), radius_(radius), executor_(executor) {
  const int wanted = std::clamp(n / kSmallestBand, 1, kMostBands);
  band_ = (n + wanted - 1) / wanted;
  bands_ = (n + band_ - 1) / band_;
  for (int i = 0; i < n; i += band_) {
    for (int j = i; j < n; j += band_) {
      const int end_i = std::min(n, i + band_), end_j = std::min(n, j + band_);
      tiles_.push_back({i,
                        end_i,
                        j,
                        end_j,
                        std::vector<std::int32_t>(end_i - i),
                        {},
                        {},
                        LaneRows(end_i - i, size),
                        LaneRows(end_j - j, size)});
    }
  }
}

template <class Visit>
void FusedPairs::for_each_pair(const Tile& tile, Visit visit) {
  std::size_t pair = 0;
  for (int i = tile.first_i; i < tile.end_i; ++i) {
    for (const std::size_t end = tile.row_end[i - tile.first_i]; pair < end; ++pair)
      visit(i, tile.partner[pair], pair);
  }
}

void FusedPairs::linearise(Tile& tile, const LaneRows& weights) const {
  std::vector<std::int32_t> row_end, partner;
  partner.reserve(tile.partner.size());
  double penalty = 0;
  for (int i = tile.first_i; i < tile.end_i; ++i) {
    for (int j = std::max(tile.first_j, i + 1); j < tile.end_j; ++j) {
      const double distance = std::sqrt(squared_distance(weights[i], weights[j], width_));
      penalty += std::min(distance, tau_);
      if (distance < tau_ && radius_ > 0) partner.push_back(j);
    }
    row_end.push_back(static_cast<std::int32_t>(partner.size()));
  }
  tile.result = penalty;
  tile.changed = row_end != tile.row_end || partner != tile.partner;
  if (!tile.changed) return;

  // Both lists of partners are sorted, so one pass carries the surviving duals over.
  LaneVector dual(partner.size() * width_);
  tile.sum_i.clear();
  tile.sum_j.clear();
  std::size_t next = 0;
  for_each_pair(tile, [&](int i, int j, std::size_t old) {
    const int row = i - tile.first_i;
    const std::size_t end = row_end[row];
    if (row > 0) next = std::max<std::size_t>(next, row_end[row - 1]);
    while (next < end && partner[next] < j) ++next;
    if (next == end || partner[next] != j) return;
    for (int k = 0; k < width_; ++k) {
      const Lanes u = dual[next * width_ + k] = tile.dual[old * width_ + k];
      tile.sum_i[row][k] += u;
      tile.sum_j[j - tile.first_j][k] -= u;
    }
  });
  tile.row_end = std::move(row_end);
  tile.partner = std::move(partner);
  tile.dual = std::move(dual);
}

FusedPairs::Linearisation FusedPairs::linearise(const LaneRows& weights) {
  executor_.for_each(static_cast<int>(tiles_.size()), 1.0 * n_ * n_ * width_ * kLanes,
                     [&](int t) { linearise(tiles_[t], weights); });
  Linearisation result{0, false};
  for (const Tile& tile : tiles_) {
    result.penalty += tile.result;
    result.changed |= tile.changed;
  }
  return result;
}

// kWidth is the registers per subject, or 0 for any number.
template <int kWidth>
void FusedPairs::update(Tile& tile, const LaneRows& weights) const {
  constexpr int kBatch = kWidth ? 32 : 8;  // pairs whose duals stay in the nearest cache
  const int width = kWidth ? kWidth : width_, first_j = tile.first_j;
  const Lanes radius = broadcast(radius_);
  tile.sum_j.clear();
  const std::int32_t* partner = tile.partner.data();
  const Lanes* all_weights = weights[0];
  Lanes *duals = tile.dual.data(), *sums_j = tile.sum_j[0];
  Lanes residual{}, factors[kBatch / kLanes] = {};
  double* shrink = elements(factors);
  for (int i = tile.first_i; i < tile.end_i; ++i) {
    // Local copies can stay in registers, as no store to a dual can change them.
    Lanes own[kWidth + 1], own_sum[kWidth + 1];
    for (int k = 0; k < kWidth; ++k) own[k] = weights[i][k];
    const Lanes* w_i = kWidth ? own : weights[i];
    Lanes* sum_i = kWidth ? own_sum : tile.sum_i[i - tile.first_i];
    for (int k = 0; k < width; ++k) sum_i[k] = Lanes{};

    // Three passes over a batch, so that no pair waits for its own square root.
    const std::int32_t* end = tile.partner.data() + tile.row_end[i - tile.first_i];
    while (partner < end) {
      const int batch = std::min(kBatch, static_cast<int>(end - partner));
      for (int s = 0; s < batch; ++s) {
        const Lanes *w_j = all_weights + std::size_t(partner[s]) * width, *u = duals + s * width;
        Lanes squares{};
        for (int k = 0; k < width; ++k) {
          const Lanes delta = u[k] - w_i[k] + w_j[k];
          squares += delta * delta;
        }
        shrink[s] = sum(squares);
      }
      for (int s = 0; s * kLanes < batch; ++s) factors[s] = radius / max(root(factors[s]), radius);
      for (int s = 0; s < batch; ++s, ++partner, duals += width) {
        const Lanes* w_j = all_weights + std::size_t(*partner) * width;
        Lanes* sum_j = sums_j + std::size_t(*partner - first_j) * width;
        const double factor = shrink[s];
        Lanes change = residual;
        for (int k = 0; k < width; ++k) {
          const Lanes u = duals[k], updated = factor * (u - w_i[k] + w_j[k]);
          change = k ? max(change, abs(updated - u)) : abs(updated - u);
          duals[k] = updated;
          sum_i[k] += updated;
          sum_j[k] -= updated;
        }
        residual = max(residual, change);
      }
    }
    for (int k = 0; k < kWidth; ++k) tile.sum_i[i - tile.first_i][k] = own_sum[k];
  }
  tile.result = largest(residual);
}

double FusedPairs::update(const LaneRows& weights) {
  executor_.for_each(static_cast<int>(tiles_.size()), 4.0 * count() * width_ * kLanes, [&](int t) {
    if (tiles_[t].partner.empty()) return void(tiles_[t].result = 0);
    with_constant_size<1, 5>(width_, [&](auto width) { update<width()>(tiles_[t], weights); });
  });
  double residual = 0;
  for (const Tile& tile : tiles_) residual = std::max(residual, tile.result);
  return residual;
}

void FusedPairs::stiffen(double factor) {
  radius_ /= factor;
  const double inverse = 1 / factor;
  executor_.for_each(static_cast<int>(tiles_.size()), 1.0 * count() * width_ * kLanes, [&](int t) {
    for (Lanes& dual : tiles_[t].dual) dual *= inverse;
    tiles_[t].sum_i.scale(inverse);
    tiles_[t].sum_j.scale(inverse);
  });
}

void FusedPairs::dual_sum(int i, Lanes* sum) const {
  const int band = i / band_, row = i % band_;
  const auto tile = [&](int low, int high) -> const Tile& {
    return tiles_[low * bands_ - low * (low - 1) / 2 + high - low];
  };
  const auto add = [&](const Lanes* part) {
    for (int k = 0; k < width_; ++k) sum[k] += part[k];
  };
  std::fill_n(sum, width_, Lanes{});
  for (int other = 0; other <= band; ++other) add(tile(other, band).sum_j[row]);
  for (int other = band; other < bands_; ++other) add(tile(band, other).sum_i[row]);
}

std::vector<int> FusedPairs::groups() const {
  std::vector<int> parent(n_);
  std::iota(parent.begin(), parent.end(), 0);
  const auto root = [&](int i) {
    while (parent[i] != i) i = parent[i] = parent[parent[i]];
    return i;
  };
  for (const Tile& tile : tiles_) {
    for_each_pair(tile, [&](int i, int j, std::size_t) {
      if (parent[i] == parent[j]) return;
      const int a = root(i), b = root(j);
      parent[std::max(a, b)] = std::min(a, b);
    });
  }
  std::vector<int> group(n_);
  for (int i = 0, count = 0; i < n_; ++i) group[i] = root(i) == i ? count++ : group[root(i)];
  return group;
}

Vector FusedPairs::theta_norms(const LaneRows& weights) const {
  Vector norms(Eigen::Index{n_} * (n_ - 1) / 2);
  const auto norm = [&](Eigen::Index i, Eigen::Index j) -> double& {
    return norms[i * n_ - i * (i + 1) / 2 + j - i - 1];
  };
  executor_.for_each(static_cast<int>(tiles_.size()), 1.0 * n_ * n_ * width_ * kLanes, [&](int t) {
    const Tile& tile = tiles_[t];
    for (int i = tile.first_i; i < tile.end_i; ++i) {
      for (int j = std::max(tile.first_j, i + 1); j < tile.end_j; ++j) {
        norm(i, j) = std::sqrt(squared_distance(weights[i], weights[j], width_));
      }
    }
    for_each_pair(tile, [&](int i, int j, std::size_t pair) {
      Lanes squares{};
      for (int k = 0; k < width_; ++k) {
        const Lanes delta = weights[i][k] - weights[j][k] - tile.dual[pair * width_ + k];
        squares += delta * delta;
      }
      norm(i, j) = std::max(std::sqrt(sum(squares)) - radius_, 0.0);
    });
  });
  return norms;
}

std::size_t FusedPairs::count() const {
  std::size_t total = 0;
  for (const Tile& tile : tiles_) total += tile.partner.size();
  return total;
}

}  // namespace dagdc

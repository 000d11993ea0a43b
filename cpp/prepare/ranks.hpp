// Sorting and quantiles of one subject's values.
//
// The values are noise, so a processor guesses every second comparison of std::sort wrongly. These
// partitions have no branch to guess.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "stats/matrices.hpp"

namespace dagdc {

template <class T, class Belongs>
T* move_to_front(T* first, T* last, Belongs belongs) {
  T* end = first;
  for (T* at = first; at < last; ++at) {
    const T item = *at;
    *at = *end;
    *end = item;
    end += belongs(item);
  }
  return end;
}

// A quicksort that leaves unsorted every stretch which is not `wanted`.
template <class T, class Key, class Wanted>
void arrange(T* first, T* last, Key key, Wanted wanted, int depth = 48) {
  while (last - first > 1 && wanted(first, last)) {
    if (last - first <= 4 || --depth < 0)
      return std::sort(first, last, [&](const T& a, const T& b) { return key(a) < key(b); });
    const double a = key(*first), b = key(first[(last - first) / 2]), c = key(last[-1]);
    const double pivot = std::max(std::min(a, b), std::min(std::max(a, b), c));
    T* middle = move_to_front(first, last, [&](const T& item) { return key(item) < pivot; });
    if (middle == first) {  // the pivot is the least, and its equals are done
      middle = move_to_front(first, last, [&](const T& item) { return key(item) <= pivot; });
    } else {
      arrange(first, middle, key, wanted, depth);
    }
    first = middle;
  }
}

// Reorders the values, of which there must be some, and none of them NaN.
template <class... Shares>
auto quantiles(std::vector<double>& values, Shares... shares) {
  double* const start = values.data();
  const double top = static_cast<double>(values.size() - 1);
  const std::array below{start + static_cast<std::ptrdiff_t>(shares * top)...};
  arrange(
      start, start + values.size(), [](double value) { return value; },
      [&](double* first, double* last) {
        bool holds = false;
        for (const double* at : below) holds |= (at + 1 >= first) & (at < last);
        return holds;
      });
  std::array found{shares * top...};
  for (std::size_t k = 0; k < found.size(); ++k) {
    const double part = found[k] - static_cast<double>(below[k] - start);
    found[k] = part == 0 ? *below[k] : *below[k] + part * (below[k][1] - *below[k]);
  }
  return found;
}

inline void keep_observed(const Eigen::Ref<const Vector, 0, Eigen::InnerStride<>>& column,
                          std::vector<double>& values) {
  values.resize(column.size());
  std::size_t count = 0;
  for (Eigen::Index t = 0; t < column.size(); ++t) {
    values[count] = column[t];
    count += !std::isnan(column[t]);
  }
  values.resize(count);
}

}  // namespace dagdc

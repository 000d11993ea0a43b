#include "graph/exact_search.hpp"

#include <algorithm>

#include "stats/regression.hpp"

namespace dagdc {
namespace {

// Visits every subset of some candidate parents, depth first. Each level holds the moments of
// the target (index 0) and the remaining candidates, given the parents taken so far.
template <class Visit>
void walk_subsets(double* level, int stride, int remaining, const unsigned* bits,
                  const double* prices, unsigned set, double price, Visit& visit) {
  visit(set, price, level[0]);
  double* next = level + stride * stride;
  for (int k = remaining; k >= 1; --k) {
    const double* pivot = level + k * stride;
    const double inverse = pivot[k] > 0 ? 1 / pivot[k] : 0;
    for (int i = 0; i < k; ++i) {
      const double factor = pivot[i] * inverse;
      for (int j = 0; j <= i; ++j) next[i * stride + j] = level[i * stride + j] - factor * pivot[j];
    }
    walk_subsets(next, stride, k - 1, bits, prices, set | bits[k], price + prices[k], visit);
  }
}

}  // namespace

ExactSearch::ExactSearch(const GraphScore& score, const Graph& lagged, Executor& executor)
    : score_(score),
      d_(score.constraints.d()),
      lagged_(d_),
      tables_(d_),
      prefix_(1u << d_, INFINITY) {
  for (std::size_t b = 0; b < lagged.parents.size(); ++b) {
    for (int a : lagged.parents[b]) {
      if (a >= d_) lagged_[b].push_back(a);
    }
  }
  executor.for_each(d_, 50.0 * d_ * static_cast<double>(prefix_.size()),
                    [&](int b) { score_parent_sets(b); });

  prefix_[0] = 0;
  for (Set set = 1; set < prefix_.size(); ++set) {
    double best = INFINITY;
    for (Set rest = set; rest; rest &= rest - 1) {
      const int last = __builtin_ctz(rest);
      best = std::min(best, prefix_[set ^ 1u << last] + node(last, set));
    }
    prefix_[set] = best;
  }
}

void ExactSearch::score_parent_sets(int b) {
  Matrix moments = score_.moments;
  double fixed = 0;  // the price of the parents that are not in question
  for (int a : lagged_[b]) {
    partial_out(moments, a);
    fixed += score_.prices(a, b);
  }
  Set required = 0;
  std::vector<double> prices{0};
  std::vector<int> columns{b};
  std::vector<Set> bits{0};
  for (int a = 0; a < d_; ++a) {
    if (score_.constraints.required(a, b)) {
      partial_out(moments, a);
      required |= without(1u << a, b);
      fixed += score_.prices(a, b);
    } else if (score_.constraints.allowed(a, b)) {
      columns.push_back(a);
      prices.push_back(score_.prices(a, b));
      bits.push_back(without(1u << a, b));
    }
  }

  const int side = static_cast<int>(columns.size());
  Matrix levels((side + 1) * side, side);
  for (int i = 0; i < side; ++i) {
    for (int j = 0; j <= i; ++j) levels(i, j) = moments(columns[i], columns[j]);
  }
  std::vector<double>& table = tables_[b];
  table.assign(1u << (d_ - 1), INFINITY);
  auto record = [&](Set set, double price, double residual) {
    table[set] = score_.loss(residual) + price;
  };
  walk_subsets(levels.data(), side, side - 1, bits.data(), prices.data(), required, fixed, record);

  // From the score of each set to the best score of any of its subsets.
  for (std::size_t bit = 1; bit < table.size(); bit *= 2) {
    for (std::size_t first = 0; first < table.size(); first += 2 * bit) {
      for (std::size_t set = first; set < first + bit; ++set)
        table[set + bit] = std::min(table[set + bit], table[set]);
    }
  }
}

Graph ExactSearch::best() const {
  Graph graph{std::vector<std::vector<int>>(d_), std::vector<int>(d_), prefix_.back()};
  Set set = static_cast<Set>(prefix_.size()) - 1;
  for (int position = d_ - 1; position >= 0; --position) {
    int b = d_ - 1;
    while (!(set >> b & 1) || prefix_[set ^ 1u << b] + node(b, set) > prefix_[set] + score_.tie())
      --b;
    graph.order[position] = b;
    set ^= 1u << b;

    // The parents are what cannot be taken away without making the score worse.
    Set parents = set;
    for (int a = 0; a < d_; ++a) {
      if (!(parents >> a & 1)) continue;
      if (node(b, parents ^ 1u << a) <= node(b, set)) {
        parents ^= 1u << a;
      } else {
        graph.parents[b].push_back(a);
      }
    }
    graph.parents[b].insert(graph.parents[b].end(), lagged_[b].begin(), lagged_[b].end());
  }
  return graph;
}

Matrix ExactSearch::reversal_costs() const {
  const Set all = static_cast<Set>(prefix_.size()) - 1;
  std::vector<double> suffix(prefix_.size(), INFINITY);  // per set, the best score of the others
  suffix[all] = 0;
  Matrix best = Matrix::Constant(d_, d_, INFINITY);
  for (Set set = all; set-- > 0;) {
    for (Set rest = all ^ set; rest; rest &= rest - 1) {
      const int b = __builtin_ctz(rest);
      const double onwards = node(b, set) + suffix[set | 1u << b], total = prefix_[set] + onwards;
      suffix[set] = std::min(suffix[set], onwards);
      for (Set later = all ^ set; later; later &= later - 1) {
        double& entry = best(__builtin_ctz(later), b);
        entry = std::min(entry, total);
      }
    }
  }
  return best.array() - prefix_.back();
}

}  // namespace dagdc

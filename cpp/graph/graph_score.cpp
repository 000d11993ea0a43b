#include "graph/graph_score.hpp"

#include <algorithm>
#include <functional>
#include <utility>

#include "stats/regression.hpp"

namespace dagdc {

int Graph::edges() const {
  std::size_t count = 0;
  for (const auto& causes : parents) count += causes.size();
  return static_cast<int>(count);
}

void Graph::restore_order() {
  const std::vector<int> old = std::exchange(order, {});
  std::vector<char> placed(old.size());
  const std::function<void(int)> place = [&](int b) {
    if (b >= static_cast<int>(old.size()) || std::exchange(placed[b], true)) return;
    for (int a : parents[b]) place(a);
    order.push_back(b);
  };
  for (int b : old) place(b);
}

GraphScore::GraphScore(Matrix moments_, const Constraints& constraints_, double rows_,
                       bool equal_noise_)
    : moments(std::move(moments_)),
      constraints(constraints_),
      rows(std::min(rows_, kSearch.most_rows)),
      equal_noise(equal_noise_),
      // The second term pays for choosing a parent among p, as in the extended BIC.
      edge_penalty(std::log(std::max(rows, 2.0)) + std::log(constraints.p())),
      prices(Matrix::Constant(constraints.p(), constraints.d(), edge_penalty)),
      noise(std::exp(log_det_given_lags(moments, constraints.d()).value / constraints.d())) {}

}  // namespace dagdc

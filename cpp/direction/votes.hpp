// The evidence that each pair of variables gives on the direction of its own edge.
#pragma once

#include <map>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "direction/orient.hpp"
#include "direction/shape.hpp"
#include "direction/turns.hpp"

namespace dagdc {

// Each matrix holds log odds for row -> column.
struct Votes {
  Matrix shape, variances;
  Mask divided;  // where the subjects contradict each other

  double total(int a, int b) const { return shape(a, b) + variances(a, b); }
};

class Voters {
 public:
  Voters(const ClusterData& data, Shapes& shapes) : data_(data), shapes_(shapes) {}

  // Asks each pair that the graph joins, given the other parents of both its ends.
  Votes ask(const Families& graph, Executor& executor);

  bool found_shape() const { return !of_shape_.empty(); }

 private:
  bool is_gaussian(int b, const Families& graph);

  const ClusterData& data_;
  Shapes& shapes_;
  std::map<const Family*, bool> gaussian_;
  using Question = std::tuple<int, int, std::vector<int>>;
  std::map<Question, ShapeVote> of_shape_;
  std::map<Question, std::optional<double>> of_variances_;
};

}  // namespace dagdc

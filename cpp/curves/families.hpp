// One variable as a sum of curves: which causes it has, and how many terms each curve needs.
#pragma once

#include <cmath>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "stats/matrices.hpp"

namespace dagdc::curves {

// Each of the p predictors has a block of `terms` columns: itself, then ever rougher bends.
struct Expansion {
  Matrix moments;  // of all columns, which have variances near 1 or are zero
  int terms;
  double rows;                 // effective number of independent rows
  Vector least_bend;           // per variable, the share of its noise that a bend must explain
  MatrixView values;           // a row per column; NaN is missing
  std::vector<int> stretches;  // where each subject's values start, then the end; may be empty
};

// Minus twice a log probability.
struct Cost {
  double total = 0;
  double shape = 0;  // the part of it that is owed to noise that is not Gaussian

  Cost operator+(Cost other) const { return {total + other.total, shape + other.shape}; }
  Cost operator-(Cost other) const { return {total - other.total, shape - other.shape}; }
};

struct Family {
  std::vector<int> causes;  // ascending
  std::vector<int> sizes;   // terms of each; 1 is a straight line
  double score;             // with Gaussian noise

  // What the search has asked about so far.
  std::optional<std::vector<std::pair<int, Family*>>> larger;  // by one cause, the best first
  Family* smaller = nullptr;  // the best with one cause less, or this family itself
  std::optional<Cost> cost;
};

// Stepwise selection that remembers every step, as the grow-shrink trees of Andrews et al. (2023).
class Families {
 public:
  Families(const Expansion& data, const Constraints& constraints);

  // The best causes of b among the earlier rows and the variables marked `before`.
  const Family& best(int b, const std::vector<char>& before);

  // Of that family; huge if a required cause is not `before`.
  Cost cost(int b, const std::vector<char>& before);

 private:
  Family* select(int b, const std::vector<char>& before);
  Family* find(int b, const std::vector<int>& causes);
  void list_larger(int b, Family& family);
  void find_smaller(int b, Family& family);
  std::vector<int> columns(const Family& family, int without = -1) const;
  double price(int b, int size) const;
  double shape_gain(int b, const Family& family) const;

  const Expansion& data_;
  const Constraints& constraints_;
  double edge_price_;
  std::vector<std::map<std::vector<int>, Family>> known_;
  std::vector<Family*> least_;  // per variable, the family of its required causes
};

}  // namespace dagdc::curves

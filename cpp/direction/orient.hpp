// One cluster's final graph: weak edges are set aside, and all evidence on directions is pooled.
//
// Each edge's direction is weighed against its best rival, the most probable graph that reverses
// it. Where a rival is more probable than the graph, it takes the graph's place.
#pragma once

#include <optional>
#include <vector>

#include "direction/tolerance.hpp"
#include "direction/variances.hpp"
#include "runtime/executor.hpp"

namespace dagdc {

// Why an edge has its direction or, for the first four, why it has none.
enum class Reason {
  kNoEvidence,
  kSourcesDisagree,
  kSubjectsDisagree,
  kFeedback,
  kPriorKnowledge,
  kCollider,
  kEqualNoise,
  kShape,
  kVariances,
  kOtherArrows,
};

struct ClusterData {
  GraphScore pooled;  // with per-variable noise
  Graph graph;        // of the significant edges
  Members members;
  std::vector<MatrixView> excerpts;  // some rows of some members
  std::vector<int> columns;          // where the excerpts hold each column
  std::vector<char> linear;          // per variable, whether its shape and scale mean anything
  Equality equality;
};

struct Orientation {
  Graph graph;
  Tolerance tolerance;
  Matrix log_odds;          // d x d, for each edge's direction
  Eigen::MatrixXi reasons;  // d x d, a Reason per edge
  bool shaped = false;      // whether any noise was not Gaussian
};

// `min_effect` is a floor on an edge's partial correlation; without it the data set the tolerance.
Orientation orient(const ClusterData& data, std::optional<double> min_effect, Executor& executor);

}  // namespace dagdc

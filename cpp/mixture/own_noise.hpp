// A cluster's graph and weights when each member has its own noise in every variable.
//
// Pooled moments then find the right edges but are not the whole likelihood. They weigh a member
// alike in its quiet and its noisy variables, and they cannot tell Markov-equivalent graphs apart,
// although only the true one has the same weights for all members: any other would split the
// cluster. So these last choices are made on the members' own moments.
#pragma once

#include <map>
#include <utility>
#include <vector>

#include "graph/graph_score.hpp"
#include "mixture/dispersion.hpp"
#include "mixture/subjects.hpp"

namespace dagdc {

class OwnNoiseFit {
 public:
  // `filler` completes members that lack columns; `score` holds the pooled moments.
  OwnNoiseFit(const Subjects& subjects, const Vector& membership, const Vector& trust,
              const Dispersion& dispersion, const Model& filler, const GraphScore& score,
              Executor& executor);

  // Looks through the Markov equivalence class for the graph that suits the members best.
  Graph orient(Graph graph);

  // Leaves the class where that helps: paths that cancel in the pool do not cancel in each member.
  Graph reverse_edges(Graph graph);

  // `earlier` may be empty, or break the constraints; it then loses.
  Graph better_of(Graph found, const Graph& earlier);

  Matrix weights(const Graph& graph);

 private:
  struct Members {  // one in each lane
    Triangle moments;
    Lanes rows{};                             // times membership and trust; zero in a spare lane
    Lanes present{};                          // the multiple for present edges
    std::vector<std::pair<int, int>> absent;  // lane and column
  };
  struct Regressed {
    Vector weights;  // per parent
    double loss;     // on the scale of the BIC
  };

  Regressed regress(int b, const std::vector<int>& parents) const;
  const Regressed& family(int b, const std::vector<int>& parents);
  void regress_all(const Graph& graph);
  std::vector<int> prune(int b, std::vector<int> parents);
  double loss(const Graph& graph);

  const Subjects& subjects_;
  const Dispersion& dispersion_;
  const GraphScore& score_;
  Executor& executor_;
  std::vector<Members> members_;
  double edge_cost_;
  double work_ = 0;  // per member, so far
  std::map<std::pair<int, std::vector<int>>, Regressed> families_;
};

}  // namespace dagdc

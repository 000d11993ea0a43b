#include "orient/orient.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>
#include <map>
#include <tuple>

#include "orient/settings.hpp"
#include "orient/shape.hpp"
#include "orient/turns.hpp"
#include "search/search.hpp"

namespace dagdc {
namespace {

using Edge = std::pair<int, int>;

std::vector<Edge> same_time_edges(const Families& graph) {
  const int d = static_cast<int>(graph.size());
  std::vector<Edge> edges;
  for (int b = 0; b < d; ++b) {
    for (int a : graph[b]->parents) {
      if (a < d) edges.emplace_back(a, b);
    }
  }
  return edges;
}

// The evidence that each pair of variables gives on its own edge, as log odds for row -> column.
class Votes {
 public:
  explicit Votes(const ClusterData& data) : data_(data), shapes_(data.excerpts) {}

  // Asks each pair that the graph joins, given the other parents of both its ends.
  void collect(const Families& graph, Executor& executor) {
    const int d = static_cast<int>(graph.size());
    shape = variances = Matrix::Zero(d, d);
    divided = Mask::Zero(d, d);
    Vector transmission = Vector::Zero(shapes_.size());
    for (const auto& [cause, effect] : same_time_edges(graph)) {
      const Mask& allowed = data_.pooled.constraints.allowed;
      if (!data_.linear[cause] || !data_.linear[effect] || !allowed(effect, cause)) continue;
      executor.poll();
      const int a = std::min(cause, effect), b = std::max(cause, effect);
      const auto& [of_shape, of_variances] = ask(a, b, graph);
      shape(b, a) = -(shape(a, b) = of_shape.log_odds);
      variances(b, a) = -(variances(a, b) = of_variances);
      divided(a, b) = divided(b, a) = of_shape.divided;
      transmission += of_shape.transmission;
    }
    if (!shape.isZero() && shapes_.z_of_transmission(transmission) < kOrient.transmitted)
      shape.setZero();
  }

  double total(int a, int b) const { return shape(a, b) + variances(a, b); }

  Matrix shape, variances;
  Mask divided;

 private:
  const std::pair<ShapeVote, double>& ask(int a, int b, const Families& graph) {
    std::vector<int> given;
    for (int c = 0; c < data_.pooled.constraints.p(); ++c) {
      if (c != a && c != b && (graph[a]->has(c) || graph[b]->has(c))) given.push_back(c);
    }
    const auto [entry, is_new] = known_.try_emplace({a, b, given});
    if (is_new)
      entry->second = {shapes_.vote(a, b, given), vote_of_variances(data_.members, a, b, given)};
    return entry->second;
  }

  const ClusterData& data_;
  Shapes shapes_;
  std::map<std::tuple<int, int, std::vector<int>>, std::pair<ShapeVote, double>> known_;
};

// A graph's log probability up to a constant, by source.
struct Standing {
  double fit = 0;          // of its edges and missing edges to the pooled moments
  double equal_noise = 0;  // of its noise variances
  double votes = 0;        // what its edges lose by pointing against their own pairs' evidence

  double total() const { return fit + equal_noise + votes; }
};

struct Rival {
  Families graph;
  Standing standing;
};

struct Verdict {
  double log_odds;
  Reason reason;
};

class Orienter {
 public:
  Orienter(const ClusterData& data, const GraphScore& score, const Graph& start, Executor& executor)
      : score_(score),
        executor_(executor),
        d_(score.constraints.d()),
        equal_noise_(data.equality == Equality::kRefuted
                         ? std::nullopt
                         : std::make_optional<EqualNoise>(data.members, start.parents,
                                                          data.equality == Equality::kAssumed)),
        turner_(score, equal_noise_ ? &*equal_noise_ : nullptr),
        votes_(data),
        graph_(turner_.families(start)) {}

  // The votes depend on the parents, so they are taken again whenever the graph has changed.
  void settle() {
    for (int round = 0;; ++round) {
      votes_.collect(graph_, executor_);
      regret_ = (-votes_.shape - votes_.variances).cwiseMax(0);
      if (round == kOrient.most_rounds || !improve()) return;
    }
  }

  Orientation verdicts(const Tolerance& tolerance) {
    // An edge that the rest of the graph holds against its own vote is part of a loop. It is
    // undetermined, and freeing it must not count for or against the loop's other edges.
    const std::vector<Edge> edges = same_time_edges(graph_);
    for (const auto& [a, b] : edges) {
      if (regret_(a, b) > kOrient.objection) regret_(a, b) = 0;
    }
    Orientation result{as_graph(graph_), tolerance, Matrix::Zero(d_, d_),
                       Eigen::MatrixXi::Zero(d_, d_)};
    const Mask compelled = compelled_edges(result.graph, score_.constraints);
    const auto record = [&](int a, int b, Verdict verdict) {
      result.log_odds(a, b) = verdict.log_odds;
      result.reasons(a, b) = static_cast<int>(verdict.reason);
    };
    std::vector<Edge> unrivalled;
    for (const auto& [a, b] : edges) {
      if (!score_.constraints.allowed(b, a) || score_.constraints.required(a, b)) {
        record(a, b, {INFINITY, Reason::kPriorKnowledge});
      } else if (const auto rival = best_rival(a, b)) {
        record(a, b, judge(a, b, margins(a, b, *rival, compelled(a, b))));
      } else {
        unrivalled.emplace_back(a, b);
      }
    }
    // To reverse such an edge, some arrow on each of its detours would have to turn.
    const Matrix detours = unrivalled.empty() ? Matrix() : strongest_paths(result.log_odds);
    for (const auto& [a, b] : unrivalled) record(a, b, judge(a, b, {0, 0, detours(a, b)}));
    return result;
  }

 private:
  // What a graph has over a rival, besides the disputed edge's own votes.
  struct Margins {
    double collider, equal_noise, other_arrows;
  };

  Standing standing(const Families& graph) const {
    Standing result;
    Vector log_variances(d_);
    for (int b = 0; b < d_; ++b) {
      result.fit -= graph[b]->score / 2;
      log_variances[b] = graph[b]->log_variance;
      for (int a : graph[b]->parents) {
        result.fit += kOrient.faithfulness;
        if (a < d_) result.votes -= regret_(a, b);
      }
    }
    if (equal_noise_) result.equal_noise = equal_noise_->log_likelihood(log_variances);
    return result;
  }

  // Takes the best turn among the variables that have changed, until none helps. b -> a stays.
  Rival climb(Families start, int a, int b) {
    Rival best{start, standing(start)};
    for (bool better = true; better;) {
      better = false;
      const Families from = best.graph;
      for (const auto& [cause, effect] : same_time_edges(from)) {
        if (from[cause] == graph_[cause] && from[effect] == graph_[effect]) continue;
        Families next = from;
        if (!turner_.turn(next, cause, effect) || !next[a]->has(b)) continue;
        const Standing of_next = standing(next);
        if (of_next.total() <= best.standing.total() + 1e-6) continue;
        best = {std::move(next), of_next};
        better = true;
      }
    }
    return best;
  }

  std::optional<Rival> best_rival(int a, int b) {
    executor_.poll();
    std::optional<Rival> best;
    Families tried;
    for (const bool upstream : {true, false}) {
      Families start = graph_;
      int turns = kOrient.most_turns;
      if (!turner_.reverse(start, a, b, upstream, turns) || !start[a]->has(b) || start == tried)
        continue;
      Rival rival = climb(tried = start, a, b);
      if (!best || rival.standing.total() > best->standing.total() + 1e-6) best = std::move(rival);
    }
    return best;
  }

  // Adopts better rivals until there is none, and tells whether there was any.
  bool improve() {
    bool changed = false;
    for (bool again = true; again; changed |= again) {
      again = false;
      for (const auto& [a, b] : same_time_edges(graph_)) {
        if (!graph_[b]->has(a)) continue;
        auto rival = best_rival(a, b);
        if (!rival || rival->standing.total() < standing(graph_).total() + kOrient.turn) continue;
        graph_ = std::move(rival->graph);
        again = true;
      }
    }
    return changed;
  }

  Margins margins(int a, int b, const Rival& rival, bool compelled) const {
    const Standing own = standing(graph_);
    Margins result{own.fit - rival.standing.fit, own.equal_noise - rival.standing.equal_noise,
                   own.votes + regret_(a, b) - rival.standing.votes - regret_(b, a)};
    // Colliders do not settle this edge. If its rival fits worse all the same, that is because the
    // equivalent rivals go against equal noise or against the votes on other edges.
    if (!compelled && result.collider > 0) {
      if (equal_noise_ && result.equal_noise > 0) {
        result.equal_noise += result.collider;
      } else if (!regret_.isZero()) {
        result.other_arrows += result.collider;
      }
      result.collider = 0;
    }
    return result;
  }

  Verdict judge(int a, int b, const Margins& margins) const {
    const std::array<Verdict, 5> sources{{{margins.collider, Reason::kCollider},
                                          {margins.equal_noise, Reason::kEqualNoise},
                                          {votes_.shape(a, b), Reason::kShape},
                                          {votes_.variances(a, b), Reason::kVariances},
                                          {margins.other_arrows, Reason::kOtherArrows}}};
    Verdict strongest = sources[0];
    double pro = 0, contra = 0;
    for (const Verdict& source : sources) {
      (source.log_odds > 0 ? pro : contra) += std::abs(source.log_odds);
      if (source.log_odds > strongest.log_odds) strongest = source;
    }
    if (votes_.divided(a, b)) return {0, Reason::kSubjectsDisagree};
    if (votes_.total(a, b) < -kOrient.objection ||
        contra > std::max(kOrient.objection, kOrient.outweighed * pro))
      return {0, Reason::kSourcesDisagree};
    const double log_odds = std::max(pro - contra, 0.0);
    return {log_odds, log_odds < kOrient.claim ? Reason::kNoEvidence : strongest.reason};
  }

  // For each pair, the greatest over all paths of the least log odds on the way.
  static Matrix strongest_paths(Matrix log_odds) {
    for (Eigen::Index c = 0; c < log_odds.rows(); ++c) {
      for (Eigen::Index a = 0; a < log_odds.rows(); ++a)
        log_odds.row(a) = log_odds.row(a).cwiseMax(log_odds.row(c).cwiseMin(log_odds(a, c)));
    }
    return log_odds;
  }

  const GraphScore& score_;
  Executor& executor_;
  int d_;
  std::optional<EqualNoise> equal_noise_;
  Turner turner_;
  Votes votes_;
  Families graph_;
  Matrix regret_;  // what each edge loses by the votes against it
};

}  // namespace

Orientation orient(const ClusterData& data, std::optional<double> min_effect, Executor& executor) {
  const Tolerance tolerance =
      min_effect ? Tolerance{} : fit_tolerance(data.pooled, data.graph, executor);
  const GraphScore score =
      min_effect ? floored_score(data.pooled, *min_effect) : tolerant_score(data.pooled, tolerance);
  const bool sets_aside = min_effect.value_or(0) + tolerance.error + tolerance.misfit > 0;
  Orienter orienter(data, score, sets_aside ? best_within(score, data.graph, executor) : data.graph,
                    executor);
  orienter.settle();
  return orienter.verdicts(tolerance);
}

}  // namespace dagdc

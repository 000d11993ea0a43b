#include "direction/orient.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <utility>

#include "direction/loops.hpp"
#include "direction/settings.hpp"
#include "direction/stability.hpp"
#include "direction/strengths.hpp"
#include "direction/votes.hpp"
#include "graph/exact_search.hpp"
#include "graph/search.hpp"

namespace dagdc {
namespace {

constexpr double kEvenOdds = 1e-6;  // Markov-equivalent graphs tie, and rounding must not decide

// A graph's log probability up to a constant, by source.
struct Standing {
  double fit = 0;          // of its edges and missing edges to the pooled moments
  double equal_noise = 0;  // of its noise variances
  double votes = 0;        // what its edges lose by pointing against their own pairs' evidence
  double strengths = 0;    // of the way that its edges vary together between subjects

  double total() const { return fit + equal_noise + votes + strengths; }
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
  Orienter(const ClusterData& data, const GraphScore& score, bool sets_aside, Executor& executor)
      : data_(data),
        score_(score),
        executor_(executor),
        d_(score.constraints.d()),
        equal_noise_(
            data.equality == Equality::kExcluded
                ? std::nullopt
                : std::make_optional<EqualNoise>(data.members, data.graph.parents, data.equality)),
        turner_(score, data.pooled, equal_noise_ ? &*equal_noise_ : nullptr),
        shapes_(data.excerpts, data.columns),
        voters_(data, shapes_) {
    const auto families = [&](const Graph& graph, bool prune) {
      Families result;
      for (int b = 0; b < d_; ++b)
        result.push_back(prune ? turner_.pruned(b, graph.parents[b])
                               : turner_.family(b, graph.parents[b]));
      return result;
    };
    graph_ =
        families(sets_aside ? best_within(score, data.graph, executor) : data.graph, sets_aside);
    // Equal noise says nothing of a graph far from the right one, so turns alone may not find that.
    // The mixture has found it already if it had equal noise, and its graph has been kept.
    if (!equal_noise_ || (data.equality != Equality::kUnlikely && !sets_aside)) return;
    regret_.setZero(d_, d_);
    const Rival other =
        climb(families(best_within(equal_noise_score(), data.graph, executor), true));
    if (other.standing.total() > standing(graph_).total() + kOrient.turn)
      beaten_.push_back(std::exchange(graph_, other.graph));
  }

  // The votes depend on the parents, so they are taken again whenever the graph has changed.
  void settle() {
    for (int round = 0;; ++round) {
      votes_ = voters_.ask(graph_, executor_);
      regret_ = (-votes_.shape - votes_.variances).cwiseMax(0);
      votes_alone_ = is_dense() && standing(graph_).equal_noise < kOrient.turn;
      rivals_.clear();
      if (round == kOrient.most_rounds || !improve()) return;
    }
  }

  // Where the subjects' variances have not spoken, the strengths of their edges may.
  void consult_strengths() {
    if (votes_.variances.maxCoeff() >= kOrient.claim) return;
    std::optional<Strengths> strengths = Strengths::of(data_.members, graph_);
    if (!strengths) return;
    const std::vector<Families> graphs = turner_.equivalents(graph_, kOrient.most_equivalents);
    if (!strengths->show_uneven_noise(graphs)) return;
    strengths_ = std::move(strengths);
    for (const Families& graph : graphs) {
      beaten_.push_back(graph);
      if (standing(graph).total() > standing(graph_).total() + kOrient.turn) graph_ = graph;
    }
    settle();
  }

  Orientation verdicts(const Tolerance& tolerance, bool sets_aside) {
    // An edge that the rest of the graph holds against its own vote is part of a loop. It is
    // undetermined, and freeing it must not count for or against the loop's other edges.
    const std::vector<Edge> edges = same_time_edges(graph_);
    std::vector<Edge> held;
    for (const auto& [a, b] : edges) {
      if (regret_(a, b) <= kOrient.objection) continue;
      held.emplace_back(a, b);
      regret_(a, b) = 0;
      rivals_.clear();
    }
    if (rivals_.empty()) {
      for (const auto& [a, b] : edges) rivals_[{a, b}] = best_rival(a, b);
    }
    share_rivals();

    Orientation result{as_graph(graph_), tolerance, Matrix::Zero(d_, d_),
                       Eigen::MatrixXi::Zero(d_, d_), voters_.found_shape()};
    std::map<Edge, Margins> leads = all_margins(edges);
    limit_by_stability(leads, tolerance);
    for (const auto& [edge, lead] : leads)
      record(result, edge.first, edge.second, judge(edge.first, edge.second, lead));
    if (sets_aside) open_loops(held, result);
    return result;
  }

 private:
  // What a graph has over a rival, besides the disputed edge's own votes.
  struct Margins {
    double collider = 0, equal_noise = 0, other_arrows = 0, strengths = 0;
  };

  bool is_dense() const { return is_too_dense(same_time_edges(graph_).size(), d_); }

  // The pooled moments are standardised, and noise can be equal only in the members' own units.
  GraphScore equal_noise_score() const {
    Vector units = Vector::Ones(score_.moments.rows());
    for (int b = 0; b < d_; ++b) {
      const double variance = std::exp(equal_noise_->residual(b, {}).log_variance);
      if (variance > 0) units[b] = std::sqrt(variance / data_.pooled.moments(b, b));
    }
    return {units.asDiagonal() * score_.moments * units.asDiagonal(), score_.constraints,
            score_.rows, 1};
  }

  Standing standing(const Families& graph) const {
    Standing result;
    std::vector<Residual> residuals(d_);
    for (int b = 0; b < d_; ++b) {
      result.fit -= graph[b]->score / 2;
      residuals[b] = graph[b]->residual;
      for (int a : graph[b]->parents) {
        if (a < d_) result.votes -= regret_(a, b);
      }
    }
    if (equal_noise_) result.equal_noise = equal_noise_->log_likelihood(residuals);
    if (strengths_) result.strengths = strengths_->evidence(graph);
    return result;
  }

  // Takes the best turn among the variables that have changed, until none helps.
  Rival climb(const Families& start, std::optional<Edge> kept = {}) {
    Rival best{start, standing(start)};
    for (bool better = true; better;) {
      better = false;
      const Families from = best.graph;
      for (const auto& [cause, effect] : same_time_edges(from)) {
        if (from[cause] == graph_[cause] && from[effect] == graph_[effect]) continue;
        Families next = from;
        if (!turner_.turn(next, cause, effect)) continue;
        if (kept && !next[kept->second]->has(kept->first)) continue;
        const Standing of_next = standing(next);
        if (of_next.total() <= best.standing.total() + kEvenOdds) continue;
        best = {std::move(next), of_next};
        better = true;
      }
    }
    return best;
  }

  std::optional<Rival> best_rival(int a, int b) {
    if (votes_alone_ && regret_(a, b) == 0) return std::nullopt;
    executor_.poll();
    std::optional<Rival> best;
    Families tried;
    for (const bool upstream : {true, false}) {
      Families start = graph_;
      int turns = kOrient.most_turns;
      if (!turner_.reverse(start, a, b, upstream, turns) || !start[a]->has(b) || start == tried)
        continue;
      Rival rival = climb(tried = start, Edge{b, a});
      if (!best || rival.standing.total() > best->standing.total() + kEvenOdds)
        best = std::move(rival);
    }
    return best;
  }

  // A turn that equal noise would veto gains no arrow, and may lose an edge whose paths cancel.
  bool is_worth_turning(const Standing& rival) const {
    const Standing own = standing(graph_);
    const double gain = rival.total() - own.total(), contra = own.equal_noise - rival.equal_noise;
    return gain >= kOrient.turn && !vetoes(contra, gain + contra);
  }

  static bool vetoes(double contra, double pro) {
    return contra > std::max(kOrient.objection, kOrient.outweighed * pro);
  }

  // Adopts better rivals until there is none, and tells whether there was any.
  bool improve() {
    const std::size_t before = beaten_.size();
    for (bool again = true; again;) {
      again = false;
      rivals_.clear();
      for (const auto& [a, b] : same_time_edges(graph_)) {
        if (!graph_[b]->has(a)) continue;
        const auto& rival = rivals_[{a, b}] = best_rival(a, b);
        if (!rival || !is_worth_turning(rival->standing)) continue;
        beaten_.push_back(std::exchange(graph_, rival->graph));
        again = true;
      }
    }
    return beaten_.size() > before;
  }

  // A graph met on the way, or the rival of one edge, may be the best rival of another.
  void share_rivals() {
    std::vector<Rival> known;
    for (const Families& graph : beaten_) known.push_back({graph, standing(graph)});
    for (const auto& [edge, rival] : rivals_) {
      if (rival) known.push_back(*rival);
    }
    for (auto& [edge, best] : rivals_) {
      for (const Rival& other : known) {
        if (best && other.standing.total() > best->standing.total() + kEvenOdds &&
            other.graph[edge.first]->has(edge.second))
          best = other;
      }
    }
  }

  // The most that colliders can say for each direction. The search for rivals is local, so this
  // guards against one that it missed.
  Matrix collider_ceilings() const {
    const Graph graph = as_graph(graph_);
    const Mask compelled = compelled_edges(graph, score_.constraints);
    Matrix ceilings = Matrix::Constant(d_, d_, INFINITY);
    if (d_ <= kOrient.most_exact && compelled.any())
      ceilings = ExactSearch(score_, graph, executor_).reversal_costs() / 2;
    return compelled.select(ceilings.cwiseMax(0), 0.0);
  }

  Margins margins(int a, int b, const Standing& rival, double ceiling) const {
    const Standing own = standing(graph_);
    Margins result{own.fit - rival.fit, own.equal_noise - rival.equal_noise,
                   own.votes + regret_(a, b) - rival.votes - regret_(b, a),
                   own.strengths - rival.strengths};
    // Above the ceiling, some other rival fits better than this one. It can have lost only by
    // the other sources, and by no more than these have to give.
    double excess = std::max(result.collider - ceiling, 0.0);
    result.collider -= excess;
    const auto pass_to = [&](double& margin, double most) {
      const double part = std::clamp(most - margin, 0.0, excess);
      margin += part;
      excess -= part;
    };
    pass_to(result.equal_noise, own.equal_noise);
    pass_to(result.strengths, own.strengths);
    pass_to(result.other_arrows, regret_.sum() - regret_(a, b) - regret_(b, a));
    return result;
  }

  std::map<Edge, Margins> all_margins(const std::vector<Edge>& edges) {
    const Matrix ceilings = collider_ceilings();
    std::map<Edge, Margins> leads;
    Matrix log_odds = Matrix::Zero(d_, d_);
    for (const auto& [a, b] : edges) {
      const auto& rival = rivals_[{a, b}];
      const Margins lead = leads[{a, b}] =
          rival ? margins(a, b, rival->standing, ceilings(a, b)) : Margins{};
      log_odds(a, b) = judge(a, b, lead).log_odds;
    }
    // To reverse an edge that has no rival, some arrow on each of its detours would have to turn.
    Matrix detours;
    for (auto& [edge, lead] : leads) {
      if (rivals_[edge] || is_given(edge.first, edge.second)) continue;
      if (detours.size() == 0) detours = strongest_paths(log_odds);
      lead.other_arrows = detours(edge.first, edge.second);
    }
    return leads;
  }

  // What follows from the graph's structure counts only as far as it is stable.
  void limit_by_stability(std::map<Edge, Margins>& leads, const Tolerance& tolerance) const {
    Constraints settled = score_.constraints;
    bool matters = false;
    for (const auto& [edge, lead] : leads) {
      const auto [a, b] = edge;
      if (judge(a, b, {0, lead.equal_noise, 0, lead.strengths}).log_odds >= kOrient.claim) {
        settled.allowed(b, a) = false;
      } else {
        matters |= judge(a, b, lead).log_odds >= kOrient.claim;
      }
    }
    if (!matters) return;
    // Where missing edges are exactly zero, perturbing doubles their variance and halves log odds.
    Matrix limits = Matrix::Zero(d_, d_);
    if (!is_dense())
      limits =
          (tolerance.misfit > 0 ? 1 : 2) *
          stability_of_directions(data_.pooled, tolerance, settled, as_graph(graph_), executor_);
    for (auto& [edge, lead] : leads) {
      const double limit = std::max(limits(edge.first, edge.second), 0.0),
                   excess = lead.collider + lead.other_arrows - limit;
      if (excess <= 0 || !settled.allowed(edge.second, edge.first)) continue;
      const double of_arrows = std::clamp(lead.other_arrows, 0.0, excess);
      lead.other_arrows -= of_arrows;
      lead.collider -= excess - of_arrows;
    }
  }

  // Takes out the edges that only stand in for feedback, and marks the pairs that are loops.
  void open_loops(const std::vector<Edge>& held, Orientation& result) {
    Families graph = graph_;
    const auto remove = [&](const std::vector<Edge>& echoes) {
      for (const auto& [a, b] : echoes) {
        std::vector<int> parents = graph[b]->parents;
        parents.erase(std::find(parents.begin(), parents.end(), a));
        graph[b] = turner_.family(b, parents);
      }
    };
    remove(echoes_of_cycles(graph, held, turner_));
    if (votes_.shape.maxCoeff() > kOrient.plain_vote) {
      // A loop's weights come from ratios of others, which magnifies any misfit.
      const GraphScore score =
          tolerant_score(data_.pooled, {result.tolerance.errors, kOrient.most_misfit});
      for (const auto& [a, b] : same_time_edges(graph)) {
        executor_.poll();
        if (!graph[b]->has(a) || is_given(a, b) || !data_.linear[a] || !data_.linear[b]) continue;
        const auto loop = simplest_loop(graph, a, b, score, data_.pooled);
        if (!loop || !shape_favours(*loop, graph, a, b, result.log_odds(a, b))) continue;
        remove(loop->echoes);
        record(result, a, b, {0, Reason::kFeedback});
      }
    }
    result.graph = as_graph(graph);
  }

  // Second moments seldom tell a loop from its DAG, so the noise's shape must. It does so outright,
  // or by silence: an amplifying loop blurs its own direction, while its parent's stays plain.
  bool shape_favours(const PairLoop& loop, const Families& graph, int a, int b, double log_odds) {
    const double against = shapes_.vote(a, b, other_parents(graph, a, b), loop.forth).log_odds;
    const bool is_silent =
        log_odds < kOrient.claim && loop.forth * loop.back > 0 &&
        std::max(votes_.shape(loop.parent, a), votes_.shape(loop.parent, b)) > kOrient.plain_vote;
    return against < (is_silent ? kOrient.claim : -kOrient.plain_vote);
  }

  bool is_given(int a, int b) const {
    return !score_.constraints.allowed(b, a) || score_.constraints.required(a, b);
  }

  static void record(Orientation& result, int a, int b, Verdict verdict) {
    result.log_odds(a, b) = verdict.log_odds;
    result.reasons(a, b) = static_cast<int>(verdict.reason);
  }

  Verdict judge(int a, int b, const Margins& margins) const {
    if (is_given(a, b)) return {INFINITY, Reason::kPriorKnowledge};
    const std::array<Verdict, 5> sources{
        {{margins.collider, Reason::kCollider},
         {margins.equal_noise, Reason::kEqualNoise},
         {votes_.shape(a, b), Reason::kShape},
         {votes_.variances(a, b) + margins.strengths, Reason::kVariances},
         {margins.other_arrows, Reason::kOtherArrows}}};
    Verdict strongest = sources[0];
    double pro = 0, contra = 0;
    for (const Verdict& source : sources) {
      (source.log_odds > 0 ? pro : contra) += std::abs(source.log_odds);
      // The neighbours get the credit only where the edge's own evidence would not do.
      const bool is_named =
          source.reason != Reason::kOtherArrows || strongest.log_odds < kOrient.claim;
      if (is_named && source.log_odds > strongest.log_odds) strongest = source;
    }
    if (votes_.divided(a, b)) return {0, Reason::kSubjectsDisagree};
    if (votes_.total(a, b) < -kOrient.objection || vetoes(contra, pro))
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

  const ClusterData& data_;
  const GraphScore& score_;
  Executor& executor_;
  int d_;
  std::optional<EqualNoise> equal_noise_;
  std::optional<Strengths> strengths_;
  Turner turner_;
  Shapes shapes_;
  Voters voters_;
  Votes votes_;
  bool votes_alone_ = false;  // nothing else could direct an edge, so only they may turn one
  Families graph_;
  std::vector<Families> beaten_;
  std::map<Edge, std::optional<Rival>> rivals_;
  Matrix regret_;  // what each edge loses by the votes against it
};

Orientation orient_within(const Tolerance& tolerance, const ClusterData& data,
                          std::optional<double> min_effect, Executor& executor) {
  const GraphScore score =
      min_effect ? floored_score(data.pooled, *min_effect) : tolerant_score(data.pooled, tolerance);
  const bool sets_aside = min_effect.value_or(0) > 0 || tolerance.misfit > 0;
  Orienter orienter(data, score, sets_aside, executor);
  orienter.settle();
  orienter.consult_strengths();
  return orienter.verdicts(tolerance, !min_effect);
}

}  // namespace

Orientation orient(const ClusterData& data, std::optional<double> min_effect, Executor& executor) {
  const Tolerance none{Vector::Zero(data.members.grams.p), 0};
  if (min_effect) return orient_within(none, data, min_effect, executor);
  const bool equal_noise =
      data.equality == Equality::kLikely || data.equality == Equality::kAssumed;
  const Tolerance tolerance = fit_tolerance(data.pooled, data.graph, equal_noise, executor);
  const Orientation found = orient_within(tolerance, data, {}, executor);
  if (!found.shaped || tolerance.errors.isZero() || found.log_odds.rows() > kOrient.most_exact)
    return found;

  // One echo of a loop can pass for error, which then hides the loop and leaves the other echoes.
  const Orientation exact = orient_within({none.errors, tolerance.misfit}, data, {}, executor);
  const bool has_loop = (exact.reasons.array() == static_cast<int>(Reason::kFeedback)).any();
  return has_loop && exact.graph.edges() < found.graph.edges() ? exact : found;
}

}  // namespace dagdc

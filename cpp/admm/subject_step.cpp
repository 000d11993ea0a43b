#include "admm/subject_step.hpp"

#include <optional>

#include "graph/reachability.hpp"
#include "runtime/per_thread.hpp"

namespace dagdc {
namespace {

constexpr double kForbidden = 1e100;  // an L1 weight that no gradient overcomes
constexpr double kTiny = 1e-100;      // keeps a constant column's curvature off zero
constexpr double kSufficientDecrease = 0.2;
constexpr int kMaxHalvings = 30;
constexpr int kPollFromSide = 32;  // smaller blocks finish too soon to need interrupting

}  // namespace

std::vector<AllowedEdge> list_edges(const Constraints& constraints) {
  // Neighbours in this order have different effects, so the processor can overlap their updates.
  std::vector<AllowedEdge> edges;
  for (int a = 0; a < constraints.p(); ++a) {
    for (int b = 0; b < constraints.d(); ++b) {
      if (constraints.allowed(a, b)) edges.push_back({a, b, constraints.required(a, b)});
    }
  }
  return edges;
}

struct SubjectBlock::Workspace {
  Workspace(int p, int d)
      : p(p),
        d(d),
        acyclicity(d),
        direction(p * d),
        gradient_change(p * d),
        squares(d * d),
        paths(d * d) {}

  int p, d;
  Acyclicity acyclicity;
  LaneVector direction, gradient_change, squares, paths;
};

// One per thread, not per block, so that it stays in the cache.
SubjectBlock::Workspace& SubjectBlock::workspace() const {
  auto& work = per_thread<std::optional<Workspace>>();
  if (!work || work->p != p_ || work->d != d_) work.emplace(p_, d_);
  return *work;
}

SubjectBlock::SubjectBlock(const Grams& grams, int first, int d,
                           const std::vector<AllowedEdge>& edges, double lambda1)
    : centre(edges.size()),
      edges_(edges),
      p_(grams.p),
      d_(d),
      size_(std::min(kLanes, grams.n - first)),
      lambda1_(lambda1),
      gram_(p_ * p_),
      weights_(edges.size()),
      gradient_(d * p_),
      paths_(d * d) {
  for (int lane = 0; lane < kLanes; ++lane) {
    const double* gram = grams[first + std::min(lane, size_ - 1)].data();
    for (int k = 0; k < p_ * p_; ++k) gram_[k][lane] = gram[k];
  }
  for (int k = 0; k < d * p_; ++k) gradient_[k] = -gram_[k];
  for (const AllowedEdge& edge : edges) l1_.push_back(broadcast(edge.required ? 0 : lambda1));
}

inline void SubjectBlock::move(int edge, Lanes change, Lanes* gradient) const {
  const Lanes* column = &gram_[edges_[edge].cause * p_];
  Lanes* __restrict target = gradient + edges_[edge].effect * p_;
  for (int c = 0, p = p_; c < p; ++c) target[c] += change * column[c];
}

// One sweep of coordinate descent, with the terms in h modelled as a ridge that has their
// gradient: an edge is resisted in proportion to the paths that lead back from its effect.
Lanes SubjectBlock::find_direction(Workspace& work) const {
  std::fill(work.gradient_change.begin(), work.gradient_change.end(), Lanes{});
  const Lanes multiplier = 2 * (alpha + rho1 * h_);
  Lanes residual{};
  for (int e = 0, count = static_cast<int>(edges_.size()); e < count; ++e) {
    const int a = edges_[e].cause, b = edges_[e].effect;
    const Lanes own = gram_[a * p_ + a], w = weights_[e];
    const Lanes ridge = cycles_possible_ && a < d_ ? multiplier * paths_[b * d_ + a] : Lanes{};
    const Lanes inverse = 1 / (own + pull + ridge + kTiny);
    const Lanes drive =
        own * w + pull * centre[e] - gradient_[b * p_ + a] - work.gradient_change[b * p_ + a];
    const Lanes change = soft_threshold(drive, l1_[e]) * inverse - w;
    work.direction[e] = change;
    move(e, change, work.gradient_change.data());
    residual = max(residual, abs(change) * (own + pull));
  }
  return residual;
}

// h at W + step * direction. A required edge counts as present whatever its weight, so that the
// other edges of a cycle give way.
Lanes SubjectBlock::evaluate_h(Lanes step, Workspace& work) const {
  std::fill(work.squares.begin(), work.squares.end(), Lanes{});
  for (std::size_t e = 0; e < edges_.size() && edges_[e].cause < d_; ++e) {
    const Lanes w = weights_[e] + step * work.direction[e];
    work.squares[edges_[e].cause * d_ + edges_[e].effect] = w * w + (edges_[e].required ? 1. : 0.);
  }
  return work.acyclicity.evaluate(work.squares.data(), work.paths.data());
}

// Backtracks on the true objective, each lane on its own, and leaves h and the paths at the step
// that it returns.
Lanes SubjectBlock::search_line(LaneMask moving, Workspace& work) {
  Lanes slope{}, curvature{}, h_slope{}, l1_change{};
  for (std::size_t e = 0; e < edges_.size(); ++e) {
    const int a = edges_[e].cause, b = edges_[e].effect;
    const Lanes w = weights_[e], change = work.direction[e];
    slope += change * (gradient_[b * p_ + a] + pull * (w - centre[e]));
    curvature += change * (work.gradient_change[b * p_ + a] + pull * change);
    l1_change += l1_[e] * (abs(w + change) - abs(w));
    if (a < d_) h_slope += 2 * change * w * paths_[b * d_ + a];
  }
  slope += l1_change;  // by convexity an upper bound for every step up to 1
  const Lanes promised = slope + (alpha + rho1 * h_) * h_slope;

  Lanes step = moving ? min(2 * last_step_, broadcast(1)) : Lanes{}, h;
  for (int halving = 0;; ++halving) {
    h = evaluate_h(step, work);
    const Lanes change =
        step * (slope + 0.5 * step * curvature) + (h - h_) * (alpha + 0.5 * rho1 * (h + h_));
    const LaneMask too_long = ~(change <= kSufficientDecrease * step * promised) & (step > 0);
    if (!any(too_long)) break;
    step = too_long ? (halving < kMaxHalvings ? 0.5 * step : Lanes{}) : step;
  }
  last_step_ = step > 0 ? step : broadcast(1);
  h_ = h;
  paths_.swap(work.paths);
  return step;
}

Lanes SubjectBlock::minimise(int max_steps, double tolerance, Executor& executor) {
  Workspace& work = workspace();
  Lanes residual{};
  for (int k = 0; k < max_steps; ++k) {
    if (p_ >= kPollFromSide) executor.poll();
    residual = find_direction(work);
    const LaneMask moving = residual > tolerance;
    if (!any(moving)) break;
    const Lanes step = cycles_possible_ ? search_line(moving, work)
                       : moving         ? broadcast(1)
                                        : Lanes{};
    for (std::size_t e = 0; e < edges_.size(); ++e) weights_[e] += step * work.direction[e];
    for (int c = 0; c < d_ * p_; ++c) gradient_[c] += step * work.gradient_change[c];
  }
  return residual;
}

void SubjectBlock::penalise_cycles() {
  Workspace& work = workspace();
  std::fill(work.direction.begin(), work.direction.end(), Lanes{});
  cycles_possible_ = true;
  h_ = evaluate_h(Lanes{}, work);
  paths_.swap(work.paths);
}

void SubjectBlock::fix_order(const Mask& required) {
  Matrix strength = Matrix::Zero(p_, d_);
  for (int lane = 0; lane < kLanes; ++lane) {
    // Absent edges come after all present ones, ranked by how hard they are pushed to appear.
    for (std::size_t e = 0; e < edges_.size(); ++e) {
      const int a = edges_[e].cause, b = edges_[e].effect;
      const double push = std::abs(pull[lane] * centre[e][lane] - gradient_[b * p_ + a][lane]);
      strength(a, b) = std::abs(weights_[e][lane]) + 1e-12 * push + kTiny;
    }
    const Mask kept = strongest_acyclic(strength, required);
    for (std::size_t e = 0; e < edges_.size(); ++e) {
      const AllowedEdge& edge = edges_[e];
      l1_[e][lane] = edge.required ? 0 : kept(edge.cause, edge.effect) ? lambda1_ : kForbidden;
    }
  }
  for (std::size_t e = 0; e < edges_.size(); ++e) {
    const Lanes change = l1_[e] == kForbidden ? -weights_[e] : Lanes{};
    weights_[e] += change;
    move(static_cast<int>(e), change, gradient_.data());
  }
  cycles_possible_ = false;
  h_ = Lanes{};
}

Lanes SubjectBlock::penalised_loss() const {
  Lanes loss{};
  for (int b = 0; b < d_; ++b) loss += 0.5 * gram_[b * p_ + b];
  for (std::size_t e = 0; e < edges_.size(); ++e) {
    const int at = edges_[e].effect * p_ + edges_[e].cause;
    loss += 0.5 * weights_[e] * (gradient_[at] - gram_[at]) + lambda1_ * abs(weights_[e]);
  }
  return loss;
}

Matrix SubjectBlock::weight_matrix(int lane) const {
  Matrix weights = Matrix::Zero(p_, d_);
  for (std::size_t e = 0; e < edges_.size(); ++e)
    weights(edges_[e].cause, edges_[e].effect) = weights_[e][lane];
  return weights;
}

}  // namespace dagdc

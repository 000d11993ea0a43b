#include "admm/subject_step.hpp"

#include <optional>

#include "admm/unrolled.hpp"
#include "graph/reachability.hpp"
#include "runtime/per_thread.hpp"

namespace dagdc {
namespace {

constexpr double kForbidden = 1e100;  // an L1 weight that no gradient overcomes
constexpr double kTiny = 1e-100;      // keeps a constant column's curvature off zero
constexpr double kSufficientDecrease = 0.2;
constexpr int kMaxHalvings = 30;
constexpr int kPollFromSide = 32;  // smaller blocks finish too soon to need interrupting

inline void add_scaled(Lanes factor, const Lanes* x, int size, Lanes* y) {
  for (int k = 0; k < size; ++k) y[k] += factor * x[k];
}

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
  std::fill(work->squares.begin(), work->squares.end(), Lanes{});  // other edges may have been here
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

// One sweep of coordinate descent, with the terms in h modelled as a ridge that has their
// gradient: an edge is resisted in proportion to the paths that lead back from its effect.
// kP is the number of predictors, or 0 for any number.
template <int kP>
Lanes SubjectBlock::find_direction(Workspace& work) const {
  const int p = kP ? kP : p_, d = d_, cyclic = cycles_possible_ ? d : 0;
  const Lanes *gram = gram_.data(), *gradient = gradient_.data(), *paths = paths_.data();
  const Lanes *weights = weights_.data(), *centres = centre.data(), *l1 = l1_.data();
  Lanes *direction = work.direction.data(), *gradient_change = work.gradient_change.data();
  const Lanes multiplier = 2 * (alpha + rho1 * h_), pulled = pull;
  std::fill_n(gradient_change, d * p, Lanes{});
  Lanes residual{};
  int e = 0;
  for (const AllowedEdge& edge : edges_) {
    const int a = edge.cause, b = edge.effect;
    const Lanes *column = gram + a * p, curvature = column[a] + pulled, w = weights[e];
    Lanes* target = gradient_change + b * p;
    const Lanes ridge = a < cyclic ? multiplier * paths[b * d + a] : Lanes{};
    const Lanes inverse = 1 / (curvature + ridge + kTiny);
    const Lanes drive = column[a] * w + pulled * centres[e] - gradient[b * p + a] - target[a];
    const Lanes change = direction[e] = soft_threshold(drive, l1[e]) * inverse - w;
    for (int c = 0; c < p; ++c) target[c] += change * column[c];
    residual = max(residual, abs(change) * curvature);
    ++e;
  }
  return residual;
}

// h at W + step * direction. A required edge counts as present whatever its weight, so that the
// other edges of a cycle give way.
Lanes SubjectBlock::evaluate_h(Lanes step, Workspace& work) const {
  const Lanes *weights = weights_.data(), *direction = work.direction.data();
  Lanes* squares = work.squares.data();
  const int d = d_;
  for (const AllowedEdge& edge : edges_) {
    if (edge.cause >= d) break;
    const Lanes w = *weights++ + step * *direction++;
    squares[edge.cause * d + edge.effect] = edge.required ? w * w + 1 : w * w;
  }
  return work.acyclicity.evaluate(squares, work.paths.data());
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
    residual = with_constant_size<3, 6>(p_, [&](auto p) { return find_direction<p()>(work); });
    const LaneMask moving = residual > tolerance;
    if (!any(moving)) break;
    const Lanes step = cycles_possible_ ? search_line(moving, work)
                       : moving         ? broadcast(1)
                                        : Lanes{};
    add_scaled(step, work.direction.data(), static_cast<int>(edges_.size()), weights_.data());
    add_scaled(step, work.gradient_change.data(), d_ * p_, gradient_.data());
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
    add_scaled(change, &gram_[edges_[e].cause * p_], p_, &gradient_[edges_[e].effect * p_]);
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

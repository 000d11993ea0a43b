#include "admm/dc_admm.hpp"

#include <cmath>
#include <cstdlib>

#include "admm/pair_step.hpp"
#include "admm/subject_step.hpp"
#include "common/graph.hpp"

namespace dagdc {
namespace {

double knob(const char* name, double value) {
  const char* s = std::getenv(name);
  return s ? std::atof(s) : value;
}

class Solver {
 public:
  Solver(const Grams& grams, const Constraints& constraints, const AdmmSettings& settings,
         Executor& executor)
      : constraints_(constraints),
        settings_(settings),
        executor_(executor),
        n_(grams.n),
        edges_(list_edges(constraints)),
        size_(static_cast<int>(edges_.size())),
        known_order_(is_acyclic(constraints.allowed)),
        pairs_(n_, size_, settings.tau, settings.lambda2 / settings.rho2, executor),
        weights_(n_, size_),
        dual_sums_(n_, size_),
        centres_(n_, size_),
        rho1_(settings.rho1) {
    blocks_.reserve(registers_for(n_));
    for (int i = 0; i < n_; i += kLanes)
      blocks_.emplace_back(grams, i, constraints.d(), edges_, settings.lambda1);
    residuals_.resize(blocks_.size());
  }

  AdmmResult solve() {
    lasso_start();
    linearise();
    for (int dc_step = 1; dc_step <= settings_.max_dc && !result_.converged; ++dc_step) {
      const LaneRows weights_before = weights_;
      const double objective_before = result_.objective;

      bool settled = false;
      for (int k = 0; k < settings_.max_admm && !settled; ++k) {
        const double dual_residual = update_weights();
        const double primal_residual = pairs_.update(weights_);
        const double h = update_acyclicity();
        settled = ordered_ && std::max(primal_residual, dual_residual) < settings_.tolerance;
        result_.history.push_back(
            {dc_step, primal_residual, dual_residual, h, rho1_, result_.objective});
      }

      if (ordered_ && !known_order_ && kReorder && !settled) fix_orders();
      const bool changed = linearise();
      result_.converged = settled && !changed;
      // A convex subproblem cannot raise the objective; an inexact solution of it can.
      const bool rose = known_order_ && result_.objective > objective_before;
      if (rose) {
        weights_ = weights_before;
        result_.objective = objective_before;
        result_.converged = settled;
      }
      result_.history.back().objective = result_.objective;
      if (rose) break;
    }
    return finish();
  }

 private:
  template <class Task>
  void for_each_block(Task task) {
    const double p = constraints_.p(), d = constraints_.d();
    const double work = n_ * (ordered_ ? 3 * d * p * p : 12 * d * (p * p + 3 * d * d));
    executor_.for_each(static_cast<int>(blocks_.size()), work, [&](int k) { task(blocks_[k], k); });
  }

  // Copies a block's weights to the table that the pair step reads; returns the largest moves.
  Lanes publish(const SubjectBlock& block, int k) {
    Lanes moved{};
    for (int lane = 0; lane < block.size(); ++lane) {
      const int i = k * kLanes + lane;
      double most = 0;
      for (int e = 0; e < size_; ++e) {
        const double w = block.weights()[e][lane];
        most = std::max(most, std::abs(w - weights_.get(i, e)));
        weights_.set(i, e, w);
      }
      moved[lane] = most;
    }
    return moved;
  }

  void lasso_start() {
    for_each_block([&](SubjectBlock& block, int k) {
      block.minimise(kLassoSweeps, 0.1 * settings_.tolerance, executor_);
      if (!known_order_) block.penalise_cycles();
      publish(block, k);
    });
    ordered_ = known_order_;
  }

  // The DC step. It also finds the objective, and tells whether the fused pairs changed.
  bool linearise() {
    const auto [penalty, changed] = pairs_.linearise(weights_);
    result_.objective = settings_.lambda2 * penalty;
    for (const SubjectBlock& block : blocks_) {
      const Lanes loss = block.penalised_loss();
      for (int lane = 0; lane < block.size(); ++lane) result_.objective += loss[lane];
    }
    if (changed || group_.empty()) {
      group_ = pairs_.groups();
      if (kGlobal) group_.assign(n_, 0);
      group_size_.assign(*std::max_element(group_.begin(), group_.end()) + 1, 0);
      for (int i = 0; i < n_; ++i) {
        ++group_size_[group_[i]];
        pairs_.dual_sum(i, dual_sums_[i]);
      }
      means_ = group_means();
      velocity_ = LaneRows(means_.rows(), size_);
      lead_.assign(means_.rows(), 0);
    }
    return changed;
  }

  LaneRows group_means() const {
    LaneRows means(static_cast<int>(group_size_.size()), size_);
    for (int i = 0; i < n_; ++i) {
      const double share = 1.0 / group_size_[group_[i]];
      for (int k = 0; k < means.width(); ++k) means[group_[i]][k] += share * weights_[i][k];
    }
    return means;
  }

  void extrapolate_means() {
    const LaneRows means = group_means();
    for (int g = 0; g < means.rows(); ++g) {
      Lanes agreement{};
      for (int k = 0; k < means.width(); ++k) {
        const Lanes velocity = means[g][k] - means_[g][k];
        agreement += velocity * velocity_[g][k];
        velocity_[g][k] = velocity;
      }
      const double root = std::sqrt(1 + settings_.rho2 * group_size_[g] * kCond);
      lead_[g] = sum(agreement) < 0 ? 0 : ordered_ ? (root - 1) / (root + 1) : kMomentum;
    }
    means_ = means;
  }

  double update_weights() {
    extrapolate_means();
    for_each_block([&](SubjectBlock& block, int k) {
      for (int lane = 0; lane < block.size(); ++lane) {
        const int i = k * kLanes + lane, g = group_[i];
        const double share = 1.0 / group_size_[g];
        Lanes* centre = centres_[i];
        pairs_.dual_sum(i, centre);
        for (int c = 0; c < centres_.width(); ++c) {
          const Lanes duals = centre[c];
          centre[c] =
              weights_[i][c] + share * (2 * duals - dual_sums_[i][c]) + lead_[g] * velocity_[g][c];
          dual_sums_[i][c] = duals;
        }
        for (int e = 0; e < size_; ++e) block.centre[e][lane] = centres_.get(i, e);
        block.pull[lane] = group_size_[g] > 1 ? settings_.rho2 * group_size_[g] : 0;
      }
      block.rho1 = broadcast(rho1_);
      const Lanes unsolved = block.minimise(
          ordered_ ? kSweeps : kSteps, ordered_ ? 0.1 * settings_.tolerance : kInner, executor_);
      const Lanes residual = max(unsolved, block.pull * publish(block, k));
      residuals_[k] = 0;
      for (int lane = 0; lane < block.size(); ++lane)
        residuals_[k] = std::max(residuals_[k], residual[lane]);
    });
    return *std::max_element(residuals_.begin(), residuals_.end());
  }

  double update_acyclicity() {
    if (ordered_) return 0;
    double total = 0, worst = 0;
    for (SubjectBlock& block : blocks_) {
      block.alpha += rho1_ * block.h();
      for (int lane = 0; lane < block.size(); ++lane) {
        total += block.h()[lane];
        worst = std::max(worst, block.h()[lane]);
      }
    }
    if (total > 0.25 * last_violation_) rho1_ *= kGrowth;
    last_violation_ = total;
    if (worst < kHTol || rho1_ > 1e16) fix_orders();
    return worst;
  }

  void fix_orders() {
    for_each_block([&](SubjectBlock& block, int k) {
      block.fix_order(constraints_.required);
      publish(block, k);
    });
    ordered_ = true;
  }

  AdmmResult finish() {
    if (!ordered_) {
      fix_orders();
      linearise();
    }
    result_.weights = Matrix::Zero(n_, constraints_.p() * constraints_.d());
    for (int i = 0; i < n_; ++i) {
      for (int e = 0; e < size_; ++e)
        result_.weights(i, edges_[e].cause * constraints_.d() + edges_[e].effect) =
            weights_.get(i, e);
    }
    result_.theta_norms = pairs_.theta_norms(weights_);
    result_.fused_pairs = pairs_.count();
    return std::move(result_);
  }

  const int kLassoSweeps = 200, kSweeps = knob("SWEEPS", 2), kSteps = knob("STEPS", 5),
            kGlobal = knob("GLOBAL", 0), kReorder = knob("REORDER", 0);
  const double kMomentum = knob("BETA", 0.8), kGrowth = knob("GROWTH", 5),
               kHTol = knob("HTOL", 1e-8), kInner = knob("INNER", 1e-3), kCond = knob("COND", 1);

  const Constraints& constraints_;
  const AdmmSettings& settings_;
  Executor& executor_;
  const int n_;
  const std::vector<Edge> edges_;
  const int size_;
  const bool known_order_;
  bool ordered_ = false;
  std::vector<SubjectBlock> blocks_;
  std::vector<double> residuals_;
  FusedPairs pairs_;
  LaneRows weights_, dual_sums_, centres_, means_, velocity_;
  std::vector<int> group_, group_size_;
  std::vector<double> lead_;
  double rho1_;
  double last_violation_ = INFINITY;
  AdmmResult result_;
};

}  // namespace

AdmmResult dc_admm(const Grams& grams, const Constraints& constraints, const AdmmSettings& settings,
                   Executor& executor) {
  return Solver(grams, constraints, settings, executor).solve();
}

}  // namespace dagdc

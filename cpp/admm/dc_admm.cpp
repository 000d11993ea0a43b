#include "admm/dc_admm.hpp"

#include <array>
#include <cmath>
#include <utility>

#include "admm/centres.hpp"
#include "admm/pair_step.hpp"
#include "admm/subject_step.hpp"
#include "graph/reachability.hpp"

namespace dagdc {
namespace {

constexpr int kAdmmSteps = 15;          // per DC step, as in the paper's experiments
constexpr int kConvexAdmmSteps = 2000;  // a convex subproblem is solved to the tolerance
constexpr int kLassoSweeps = 200;
constexpr int kFusedSweeps = 2;           // the pull makes these nearly exact
constexpr int kLoneSweeps = 30;           // without it, correlated variables need more
constexpr double kEnoughProgress = 0.25;  // the paper's xi
constexpr double kDecided = 1e-4;         // an h below this leaves only faint edges on cycles
constexpr double kLateGrowth = 10;        // the paper's eta, safe once directions are decided
constexpr double kLargestRho1 = 1e16;
constexpr int kBalanceInterval = 3, kMostBalancings = 100, kMostDoublings = 6;

// The pair step has a row per subject, and the subject step a lane. These are the rows of the block
// that starts at subject `first`. Lanes past the last subject repeat it.
template <class Table>
auto rows_of_block(Table& table, int first) {
  std::array<decltype(elements(table[0])), kLanes> rows;
  for (int lane = 0; lane < kLanes; ++lane)
    rows[lane] = elements(table[std::min(first + lane, table.rows() - 1)]);
  return rows;
}

template <class Rows>
Lanes column_of(const Rows& rows, int column) {
  Lanes values{};
  for (int lane = 0; lane < kLanes; ++lane) values[lane] = rows[lane][column];
  return values;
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
        convex_(known_order_),
        weights_(n_, size_),
        pairs_(n_, size_, settings.tau, settings.lambda2 / settings.rho2, executor),
        centres_(pairs_, n_, size_, settings.rho2),
        rho1_(settings.rho1) {
    blocks_.reserve(registers_for(n_));
    for (int i = 0; i < n_; i += kLanes)
      blocks_.emplace_back(grams, i, constraints.d(), edges_, settings.lambda1);
  }

  AdmmResult solve() {
    const int max_admm = settings_.max_admm > 0 ? settings_.max_admm
                         : known_order_         ? kConvexAdmmSteps
                                                : kAdmmSteps;
    lasso_start();
    if (!linearise()) centres_.regroup(weights_);
    for (int dc_step = 1; dc_step <= settings_.max_dc && !result_.converged; ++dc_step) {
      const LaneRows weights_before = weights_;
      const double objective_before = result_.objective;

      bool solved = false;
      for (int k = 0; k < max_admm && !solved; ++k) {
        const double dual_residual = update_weights();
        const double primal_residual = pairs_.update(weights_);
        result_.fused |= pairs_.count() > 0;
        solved = convex_ && std::max(primal_residual, dual_residual) < settings_.tolerance;
        if (convex_ && !solved) balance_rho2(primal_residual, dual_residual);
        const double h = update_multipliers();
        result_.history.push_back(
            {dc_step, primal_residual, dual_residual, h, rho1_, objective_before});
      }
      result_.converged = !linearise() && solved;

      // Theorem 2: a convex subproblem cannot raise the objective. An inexact solution of it can,
      // and then the step before stands.
      if (known_order_ && result_.objective > objective_before) {
        weights_ = weights_before;
        result_.objective = objective_before;
        result_.converged = solved;
        break;
      }
      result_.history.back().objective = result_.objective;
    }
    return finish();
  }

 private:
  // Runs a task on every block, and copies the new weights to the table that the pair step reads.
  // Returns the dual residual: the largest of what the tasks return and of pull times a move.
  template <class Task>
  double update_blocks(Task task) {
    const double p = constraints_.p(), d = constraints_.d();
    const double work = n_ * d * (convex_ ? 3 * p * p + 20 * p : 8 * (p * p + 3 * d * d));
    std::vector<double> residuals(blocks_.size());
    executor_.for_each(static_cast<int>(blocks_.size()), work, [&](int k) {
      SubjectBlock& block = blocks_[k];
      const Lanes unsolved = task(block, k * kLanes);
      const auto rows = rows_of_block(weights_, k * kLanes);
      Lanes moved{};
      for (int e = 0; e < size_; ++e) {
        const Lanes weight = block.weights()[e];
        moved = max(moved, abs(weight - column_of(rows, e)));
        for (int lane = 0; lane < kLanes; ++lane) rows[lane][e] = weight[lane];
      }
      residuals[k] = largest(max(unsolved, block.pull * moved));
    });
    return *std::max_element(residuals.begin(), residuals.end());
  }

  // Each subject's lasso, with cycles and fusion ignored.
  void lasso_start() {
    update_blocks([&](SubjectBlock& block, int) {
      const Lanes unsolved = block.minimise(kLassoSweeps, 0.1 * settings_.tolerance, executor_);
      if (!known_order_) block.penalise_cycles();
      return unsolved;
    });
  }

  // The DC step. It also finds the objective, and tells whether the fused pairs changed.
  bool linearise() {
    const auto [penalty, changed] = pairs_.linearise(weights_);
    if (changed) centres_.regroup(weights_);
    result_.objective = settings_.lambda2 * penalty;
    for (const SubjectBlock& block : blocks_) {
      const Lanes loss = block.penalised_loss();
      for (int lane = 0; lane < block.size(); ++lane) result_.objective += loss[lane];
    }
    return changed;
  }

  double update_weights() {
    centres_.extrapolate(weights_, convex_);
    return update_blocks([&](SubjectBlock& block, int first) {
      for (int lane = 0; lane < block.size(); ++lane) centres_.update(first + lane, weights_);
      for (int lane = 0; lane < kLanes; ++lane)
        block.pull[lane] = centres_.pull(std::min(first + lane, n_ - 1));
      const auto rows = rows_of_block(centres_.table(), first);
      for (int e = 0; e < size_; ++e) block.centre[e] = column_of(rows, e);
      const int sweeps = any(block.pull == 0) ? kLoneSweeps : kFusedSweeps;
      block.rho1 = broadcast(rho1_);
      return convex_ ? block.minimise(sweeps, 0.1 * settings_.tolerance, executor_)
                     : block.minimise(settings_.subject_steps, 10 * settings_.tolerance, executor_);
    });
  }

  // Residual balancing (Boyd et al., 2011). The problem is convex by now, so rho2 sets only the
  // pace. It changes a bounded number of times, which keeps ADMM's guarantee.
  void balance_rho2(double primal_residual, double dual_residual) {
    if (++since_balanced_ < kBalanceInterval || balancings_ == kMostBalancings) return;
    const double factor = primal_residual > 2 * dual_residual   ? 2
                          : dual_residual > 5 * primal_residual ? 0.5
                                                                : 1;
    if (factor == 1 || std::abs(std::log2(stiffness_ * factor)) > kMostDoublings) return;
    since_balanced_ = 0;
    ++balancings_;
    stiffness_ *= factor;
    pairs_.stiffen(factor);
    centres_.stiffen(factor);
  }

  // The alpha-update and the adaptive rho1. Returns the largest h.
  double update_multipliers() {
    if (convex_) return 0;
    double total = 0, worst = 0;
    for (SubjectBlock& block : blocks_) {
      block.alpha += rho1_ * block.h();
      for (int lane = 0; lane < block.size(); ++lane) {
        total += block.h()[lane];
        worst = std::max(worst, block.h()[lane]);
      }
    }
    if (total > kEnoughProgress * std::exchange(last_violation_, total))
      rho1_ *= std::max(settings_.rho1_growth, worst < kDecided ? kLateGrowth : 1);
    if (worst < settings_.tolerance * settings_.tolerance || rho1_ > kLargestRho1) fix_orders();
    return worst;
  }

  // h reaches zero only in the limit. Once it is tiny every direction has been decided, so each
  // subject keeps its order, and the rest of the run is the convex case.
  void fix_orders() {
    update_blocks([&](SubjectBlock& block, int) {
      block.fix_order(constraints_.required);
      return Lanes{};
    });
    convex_ = true;
  }

  AdmmResult finish() {
    if (!convex_) {
      fix_orders();
      linearise();
    }
    const int d = constraints_.d();
    result_.weights = Matrix::Zero(n_, constraints_.p() * d);
    for (int i = 0; i < n_; ++i) {
      for (int e = 0; e < size_; ++e)
        result_.weights(i, edges_[e].cause * d + edges_[e].effect) = weights_.get(i, e);
    }
    result_.theta_norms = pairs_.theta_norms(weights_);
    return std::move(result_);
  }

  const Constraints& constraints_;
  const AdmmSettings& settings_;
  Executor& executor_;
  const int n_;
  const std::vector<AllowedEdge> edges_;
  const int size_;
  const bool known_order_;
  bool convex_;
  std::vector<SubjectBlock> blocks_;
  LaneRows weights_;
  FusedPairs pairs_;
  Centres centres_;
  double rho1_;
  double last_violation_ = INFINITY;
  double stiffness_ = 1;  // rho2 over its first value
  int since_balanced_ = 0, balancings_ = 0;
  AdmmResult result_;
};

}  // namespace

AdmmResult dc_admm(const Grams& grams, const Constraints& constraints, const AdmmSettings& settings,
                   Executor& executor) {
  const double n = grams.n, p = grams.p, work = kAdmmSteps * n * (n + 30 * p) * p * constraints.d();
  AdmmResult result;
  executor.with_team(work,
                     [&] { result = Solver(grams, constraints, settings, executor).solve(); });
  return result;
}

}  // namespace dagdc

// DAG-DC-ADMM: Algorithm 1 of Du, Liang and Zhong (2026), arXiv:2605.19313.
//
// The tolerances assume Gram matrices whose diagonals are about 1 on average.
#pragma once

#include <vector>

#include "runtime/executor.hpp"
#include "stats/matrices.hpp"

namespace dagdc {

struct AdmmSettings {
  double lambda1 = 0.01;    // weight of sparsity
  double lambda2 = 0.01;    // weight of fusion
  double tau = 0.7;         // distance at which fusion stops pulling
  double rho1 = 0.1;        // first weight of h^2
  double rho1_growth = 2;   // its factor when h falls too slowly
  double rho2 = 0.05;       // weight of the consensus constraints
  double tolerance = 1e-4;  // on the primal and dual residuals, and squared on h
  int max_dc = 200;         // DC steps
  int max_admm = 0;         // ADMM iterations in each; 0 chooses by whether the order is known
  int subject_steps = 5;    // descent steps in each W-update while cycles remain
};

// The state after one ADMM iteration.
struct AdmmRecord {
  int dc_step;
  double primal_residual;
  double dual_residual;
  double acyclicity;  // the largest h
  double rho1;
  double objective;  // at the end of the latest finished DC step
};

struct AdmmResult {
  Matrix weights;      // a row per subject, holding its acyclic p x d weights
  Vector theta_norms;  // condensed, as in SciPy
  double objective = 0;
  bool converged = false;
  std::vector<AdmmRecord> history;
  bool fused = false;  // whether fusion ever acted on a pair
};

AdmmResult dc_admm(const Grams& grams, const Constraints& constraints, const AdmmSettings& settings,
                   Executor& executor);

}  // namespace dagdc

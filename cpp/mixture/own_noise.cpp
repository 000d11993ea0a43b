#include "mixture/own_noise.hpp"

#include <algorithm>
#include <numeric>

namespace dagdc {
namespace {

constexpr double kNegligible = 1e-3;  // of the largest membership
constexpr int kReweightings = 2;
constexpr double kTie = 1e-3;

}  // namespace

OwnNoiseFit::OwnNoiseFit(const Subjects& subjects, const Vector& membership, const Vector& trust,
                         const Dispersion& dispersion, const Model& filler, const GraphScore& score)
    : subjects_(subjects), dispersion_(dispersion), score_(score), edge_cost_(score.edge_penalty) {
  const double floor = kNegligible * membership.maxCoeff();
  for (int i = 0; i < subjects.n(); ++i) {
    if (membership[i] < floor) continue;
    members_.push_back({i, membership[i], trust[i], {}});
    subjects.moments(i, filler, true, members_.back().completed);
    // An edge also lets members stray further, which the likelihood charges for.
    edge_cost_ += membership[i] * subjects.share(i) *
                  std::log(dispersion.present(subjects.rows(i)) / dispersion.rows);
  }
}

MatrixView OwnNoiseFit::moments(const Member& member) const {
  return member.completed.size() ? MatrixView(member.completed.data(), subjects_.p(), subjects_.p())
                                 : subjects_.own_moments(member.subject);
}

// Least squares with each member weighted by the inverse of its residual variance, a few times
// over.
const OwnNoiseFit::Family& OwnNoiseFit::family(int b, const std::vector<int>& parents) {
  const auto [entry, is_new] = families_.try_emplace({b, parents});
  Family& family = entry->second;
  if (!is_new) return family;

  const int size = static_cast<int>(parents.size());
  std::vector<int> columns = parents, local(size);
  columns.push_back(b);
  std::iota(local.begin(), local.end(), 0);
  Regression regression;
  regression.fit(score_.moments, parents, b);
  Matrix weights = Matrix::Zero(subjects_.p(), subjects_.d()), pooled(size + 1, size + 1);
  weights.col(b)(parents) = regression.weights();
  for (int round = 0; round < kReweightings && size > 0; ++round) {
    pooled.setZero();
    for (const Member& member : members_) {
      const MatrixView own = moments(member);
      // Columns that were filled in would bias the weights, so they count only if no others exist.
      const std::vector<int>& absent = subjects_.absent_columns(member.subject);
      const bool is_filled = std::find_first_of(columns.begin(), columns.end(), absent.begin(),
                                                absent.end()) != columns.end();
      const double rows = subjects_.total_rows(member.subject) * (is_filled ? kNegligible : 1);
      const double weight = member.share * member.trust * rows /
                            dispersion_.present(subjects_.rows(member.subject)) /
                            residual_variance(own, parents, b, weights);
      for (int j = 0; j <= size; ++j) {
        for (int k = 0; k <= j; ++k) pooled(j, k) += weight * own(columns[j], columns[k]);
      }
    }
    regression.fit(pooled, local, size);
    weights.col(b)(parents) = regression.weights();
  }

  family = {weights.col(b)(parents), size * edge_cost_};
  for (const Member& member : members_) {
    const MatrixView own = moments(member);
    const double best = regression.fit(own, parents, b),
                 shared = residual_variance(own, parents, b, weights);
    family.loss += member.share * member.trust * subjects_.total_rows(member.subject) *
                   (std::log(best / own(b, b)) / dispersion_.rows +
                    std::log(shared / best) / dispersion_.present(subjects_.rows(member.subject)));
  }
  return family;
}

Graph OwnNoiseFit::orient(Graph graph) {
  const int d = subjects_.d();
  for (int turn = 0, unchanged = 0; unchanged < d && turn < d * d; ++turn) {
    const int b = turn % d;
    ++unchanged;
    // An edge can turn round alone exactly when its ends have the same other parents.
    for (const int a : graph.parents[b]) {
      if (a >= d || !score_.constraints.allowed(b, a)) continue;
      std::vector<int> shared = graph.parents[b];
      shared.erase(std::find(shared.begin(), shared.end(), a));
      if (shared != graph.parents[a]) continue;
      std::vector<int> reversed = shared;
      reversed.insert(std::lower_bound(reversed.begin(), reversed.end(), b), b);
      if (family(a, reversed).loss + family(b, shared).loss <
          family(a, shared).loss + family(b, graph.parents[b]).loss - kTie) {
        graph.parents[a] = reversed;
        graph.parents[b] = shared;
        unchanged = 0;
      }
      break;  // a variable has at most one such edge coming in
    }
  }
  graph.restore_order();
  return graph;
}

double OwnNoiseFit::loss(const Graph& graph) {
  double total = 0;
  for (int b = 0; b < subjects_.d(); ++b) {
    if (!score_.constraints.allowed.col(b)(graph.parents[b]).all()) return INFINITY;
    total += family(b, graph.parents[b]).loss;
  }
  return total;
}

Graph OwnNoiseFit::better_of(Graph found, const Graph& earlier) {
  if (earlier.order.empty() || loss(earlier) == INFINITY) return found;
  Graph kept = orient(earlier);
  return loss(found) < loss(kept) - kTie ? found : kept;
}

Matrix OwnNoiseFit::weights(const Graph& graph) {
  Matrix weights = Matrix::Zero(subjects_.p(), subjects_.d());
  for (int b = 0; b < subjects_.d(); ++b)
    weights.col(b)(graph.parents[b]) = family(b, graph.parents[b]).weights;
  return weights;
}

}  // namespace dagdc

#include "mixture/own_noise.hpp"

#include <algorithm>
#include <numeric>
#include <set>

#include "mixture/batch.hpp"

namespace dagdc {
namespace {

constexpr double kTie = 1e-3;

// Whether a reaches b by some way other than the edge between them.
bool has_detour(const Graph& graph, int a, int b) {
  std::vector<char> reached(graph.parents.size());
  for (int c : graph.order) {
    for (int parent : graph.parents[c]) {
      if (parent < static_cast<int>(reached.size()))
        reached[c] |= reached[parent] || (parent == a && c != b);
    }
  }
  return reached[b];
}

}  // namespace

OwnNoiseFit::OwnNoiseFit(const Subjects& subjects, const Vector& membership, const Vector& trust,
                         const Dispersion& dispersion, const Model& filler, const GraphScore& score,
                         Executor& executor)
    : subjects_(subjects),
      dispersion_(dispersion),
      score_(score),
      executor_(executor),
      edge_cost_(score.edge_penalty) {
  const double floor = kTuning.cluster.own_membership * membership.maxCoeff();
  std::vector<int> chosen;
  for (int i = 0; i < subjects.n(); ++i) {
    if (membership[i] < floor) continue;
    chosen.push_back(i);
    // An edge also lets members stray further, which the likelihood charges for.
    edge_cost_ += membership[i] * subjects.share(i) *
                  std::log(dispersion.present(subjects.rows(i)) / dispersion.rows);
  }
  members_.resize(registers_for(static_cast<int>(chosen.size())));
  for_each_batch(subjects, chosen, filler, 30, executor, [&](const Batch& batch, int first) {
    Members& members = members_[first / kLanes];
    members.moments = batch.moments();
    for (int lane = 0; lane < kLanes; ++lane) {
      const int i = batch.subject(lane);
      members.present[lane] = dispersion.present(subjects.rows(i));
      if (lane < batch.size())
        members.rows[lane] = membership[i] * trust[i] * subjects.total_rows(i);
      for (int a : subjects.absent_columns(i)) members.absent.emplace_back(lane, a);
    }
  });
}

// Least squares with each member weighted by the inverse of its residual variance, a few times
// over.
OwnNoiseFit::Regressed OwnNoiseFit::regress(int b, const std::vector<int>& parents) const {
  const int size = static_cast<int>(parents.size());
  std::vector<int> local(size);
  std::iota(local.begin(), local.end(), 1);
  Regression regression;
  regression.fit(score_.moments, parents, b);
  Vector weights = regression.weights();
  Triangle own, sums(size + 1);
  Matrix pooled(size + 1, size + 1);
  for (int round = 0; round < kTuning.cluster.reweightings && size > 0; ++round) {
    sums.set_zero();
    for (const Members& members : members_) {
      own.take_family(members.moments, parents, b);
      const Lanes precision = members.rows / (members.present * own.residual(weights));
      Lanes weight = precision;
      // Columns that were filled in would bias the weights, so they count only if no others exist.
      for (const auto& [lane, a] : members.absent) {
        if (a == b || std::binary_search(parents.begin(), parents.end(), a))
          weight[lane] = kTuning.cluster.filled_weight * precision[lane];
      }
      for (int j = 0; j <= size; ++j) {
        for (int k = j; k <= size; ++k) sums[j][k] += weight * own[j][k];
      }
    }
    for (int j = 0; j <= size; ++j) {
      for (int k = j; k <= size; ++k) pooled(j, k) = pooled(k, j) = sum(sums[j][k]);
    }
    regression.fit(pooled, local, 0);
    weights = regression.weights();
  }

  Lanes loss{};
  LaneVector left;
  for (const Members& members : members_) {
    own.take_family(members.moments, parents, b);
    const Lanes variance = own[0][0], shared = own.residual(weights);
    own.factorise(left);
    loss += members.rows * (logarithm(left[0] / variance) / dispersion_.rows +
                            logarithm(shared / left[0]) / members.present);
  }
  return {std::move(weights), size * edge_cost_ + sum(loss)};
}

const OwnNoiseFit::Regressed& OwnNoiseFit::family(int b, const std::vector<int>& parents) {
  const auto [entry, is_new] = families_.try_emplace({b, parents});
  if (is_new) {
    executor_.poll();
    entry->second = regress(b, parents);
    work_ += std::pow(parents.size() + 3, 3);
  }
  return entry->second;
}

// The same for a whole graph, in parallel.
void OwnNoiseFit::regress_all(const Graph& graph) {
  std::vector<std::pair<int, Regressed*>> missing;
  double work = 0;
  for (int b = 0; b < subjects_.d(); ++b) {
    const auto [entry, is_new] = families_.try_emplace({b, graph.parents[b]});
    if (!is_new) continue;
    missing.emplace_back(b, &entry->second);
    work += std::pow(graph.parents[b].size() + 3, 3) * static_cast<double>(members_.size());
  }
  executor_.for_each(static_cast<int>(missing.size()), work, [&](int k) {
    const auto [b, regressed] = missing[k];
    *regressed = regress(b, graph.parents[b]);
  });
}

// Best first, since the way to the true graph may lead through worse ones.
Graph OwnNoiseFit::orient(Graph graph) {
  using Parents = std::vector<std::vector<int>>;
  const int d = subjects_.d();
  std::set<Parents> seen{graph.parents};
  std::multimap<double, Parents> open{{0, graph.parents}};  // by loss relative to the start's
  double best = 0;
  for (int idle = 0; !open.empty() && idle <= kTuning.cluster.idle_graphs; ++idle) {
    auto entry = open.extract(open.begin());
    const Parents& parents = entry.mapped();
    if (entry.key() < best - kTie) {
      best = entry.key();
      graph.parents = parents;
      idle = 0;
    }
    // An edge can turn round alone exactly when its ends have the same other parents.
    for (int b = 0; b < d; ++b) {
      for (const int a : parents[b]) {
        if (a >= d || !score_.constraints.allowed(b, a) ||
            parents[a].size() + 1 != parents[b].size())
          continue;
        if (!std::includes(parents[b].begin(), parents[b].end(), parents[a].begin(),
                           parents[a].end()))
          continue;
        Parents next = parents;
        next[b] = parents[a];
        next[a].insert(std::lower_bound(next[a].begin(), next[a].end(), b), b);
        if (!seen.insert(next).second) continue;
        const double change = family(a, next[a]).loss + family(b, next[b]).loss -
                              family(a, parents[a]).loss - family(b, parents[b]).loss;
        open.emplace(entry.key() + change, std::move(next));
      }
    }
  }
  graph.restore_order();
  return graph;
}

// Drops the parents that are not worth their price, the least useful first.
std::vector<int> OwnNoiseFit::prune(int b, std::vector<int> parents) {
  for (std::vector<int> best = parents;; parents = best) {
    for (std::size_t k = 0; k < parents.size(); ++k) {
      if (score_.constraints.required(parents[k], b)) continue;
      std::vector<int> fewer = parents;
      fewer.erase(fewer.begin() + k);
      if (family(b, fewer).loss < family(b, best).loss - kTie) best = fewer;
    }
    if (best == parents) return best;
  }
}

Graph OwnNoiseFit::reverse_edges(Graph graph) {
  const int d = subjects_.d();
  const Mask& allowed = score_.constraints.allowed;
  const double most_work = work_ + kTuning.cluster.reversal_work;
  for (int turn = 0, unchanged = 0; unchanged < d && turn < d * d && work_ < most_work;
       ++turn, ++unchanged) {
    const int b = turn % d;
    for (const int a : graph.parents[b]) {
      if (work_ >= most_work) break;
      if (a >= d || !allowed(b, a) || has_detour(graph, a, b)) continue;
      // Both ends may take the other's parents, so that nothing is lost before the pruning.
      std::vector<int> of_a, of_b;
      for (int c = 0; c < subjects_.p(); ++c) {
        const auto is_parent = [&](int of) {
          return std::binary_search(graph.parents[of].begin(), graph.parents[of].end(), c);
        };
        if (c != b && !is_parent(a) && !is_parent(b)) continue;
        if (allowed(c, a)) of_a.push_back(c);
        if (c != a && allowed(c, b)) of_b.push_back(c);
      }
      of_a = prune(a, of_a);
      of_b = prune(b, of_b);
      if (family(a, of_a).loss + family(b, of_b).loss >
          family(a, graph.parents[a]).loss + family(b, graph.parents[b]).loss - kTie)
        continue;
      graph.parents[a] = of_a;
      graph.parents[b] = of_b;
      graph = orient(std::move(graph));
      unchanged = -1;
      break;
    }
  }
  return graph;
}

double OwnNoiseFit::loss(const Graph& graph) {
  regress_all(graph);
  double total = 0;
  for (int b = 0; b < subjects_.d(); ++b) total += family(b, graph.parents[b]).loss;
  return total;
}

Graph OwnNoiseFit::better_of(Graph found, const Graph& earlier) {
  if (earlier.order.empty()) return found;
  for (int b = 0; b < subjects_.d(); ++b) {
    if (!score_.constraints.allowed.col(b)(earlier.parents[b]).all()) return found;
  }
  Graph kept = orient(earlier);
  return loss(found) < loss(kept) - kTie ? found : kept;
}

Matrix OwnNoiseFit::weights(const Graph& graph) {
  regress_all(graph);
  Matrix weights = Matrix::Zero(subjects_.p(), subjects_.d());
  for (int b = 0; b < subjects_.d(); ++b)
    weights.col(b)(graph.parents[b]) = family(b, graph.parents[b]).weights;
  return weights;
}

}  // namespace dagdc

#include "subjects/own_edges.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "graph/reachability.hpp"

namespace dagdc {
namespace {

// The rows that a test of one more parent is worth, with Bartlett's correction.
double rows_left(const Individual& subject, const std::vector<int>& parents) {
  return std::max(subject.rows - static_cast<double>(parents.size()) - 0.5, 0.0);
}

double saved_deviance(double correlation, double rows) {
  return -rows * std::log1p(-std::min(correlation * correlation, 1 - 1e-12));
}

class OwnSearch {
 public:
  OwnSearch(const Individual& subject, const MaskRef& shared, double critical,
            const Hurdles& hurdles)
      : subject_(subject),
        hurdles_(hurdles),
        critical_(critical),
        d_(static_cast<int>(shared.cols())),
        edges_(shared),
        shared_rows_(d_),
        candidates_(d_),
        shared_paths_(d_) {
    int varying = 0;
    for (int b = 0; b < d_; ++b) {
      list_parents(edges_, b, parents_);
      for (int a : parents_) {
        if (a < d_) shared_paths_.try_add(a, b);
      }
      shared_rows_[b] = rows_left(subject, parents_);
      level_ += regression_.fit(subject.moments, parents_, b);
      varying += subject.moments(b, b) > 0;
    }
    level_ /= std::max(varying, 1);
    for (int b = 0; b < d_; ++b) weigh_candidates(b);
  }

  bool add_best() {
    const Edge best = best_candidate();
    if (best.gain > 0) add(best);
    return best.gain > 0;
  }

  // Takes each own edge out in turn and puts the best one in, which may be the same, or none.
  bool exchange() {
    bool changed = false;
    for (const Edge& edge : std::vector<Edge>(own_)) {
      remove(edge);
      const double kept = gain(edge.cause, edge.effect);
      const Edge best = best_candidate();
      const bool stays = kept > 0 && best.gain < kept + kTie;
      if (stays || best.gain > 0) add(stays ? edge : best);
      changed |= !stays;
    }
    return changed;
  }

  // An edge that was taken the wrong way round needs a second one to make up for it. This looks
  // for two own edges at one variable that a single edge beats.
  bool simplify() {
    const std::vector<Edge> own = own_;
    for (std::size_t i = 0; i < own.size(); ++i) {
      for (std::size_t j = 0; j < i; ++j) {
        if (own[i].meets(own[j]) && replace_both(own[i], own[j])) return true;
      }
    }
    return false;
  }

  std::vector<OwnEdge> result() {
    std::vector<OwnEdge> found;
    for (const Edge& edge : std::vector<Edge>(own_)) {
      const int a = edge.cause, b = edge.effect;
      remove(edge);
      const bool turns = a < d_ && !paths().reaches(a, b);
      const double forward = net(a, b, family(b));
      const double lead = turns ? forward - net(b, a, family(a)) : kForbidden;
      found.push_back({a, b, lead / subject_.inflation(a, b) / 2});
      add(edge);
    }
    return found;
  }

 private:
  static constexpr double kForbidden = std::numeric_limits<double>::infinity();
  static constexpr double kTie = 1e-6;      // a smaller difference in deviance is rounding
  static constexpr double kSpareRows = 10;  // that a regression keeps, for its test to hold

  struct Edge {
    int cause = 0, effect = 0;
    double gain = 0;

    bool meets(const Edge& other) const {
      return cause == other.cause || cause == other.effect || effect == other.cause ||
             effect == other.effect;
    }
  };

  bool replace_both(const Edge& first, const Edge& second) {
    double kept = 0;
    for (const Edge& edge : {first, second}) {
      remove(edge);
      kept += gain(edge.cause, edge.effect);
    }
    const Edge best = best_candidate();
    if (best.gain > std::max(kept, 0.0) + kTie) {
      add(best);
      return true;
    }
    add(second);
    add(first);
    return false;
  }

  // What a further parent of a variable is weighed by.
  struct Family {
    const Vector& correlations;
    double rows, noise;
  };

  Family family(int b) {
    list_parents(edges_, b, parents_);
    return {partial_.of(subject_, parents_, b), rows_left(subject_, parents_),
            regression_.fit(subject_.moments, parents_, b) / level_};
  }

  // What an edge would take off the deviance, less its price.
  double net(int a, int b, const Family& of) const {
    const double correlation = of.correlations[a], explained = correlation * correlation;
    if (!(explained < 1) || of.rows < kSpareRows) return -kForbidden;
    const double price = std::max((critical_ + hurdles_.surcharge(a, b)) * subject_.inflation(a, b),
                                  saved_deviance(hurdles_.least(a, b), shared_rows_[b]));
    const double free = saved_deviance(correlation, of.rows),
                 equal = of.rows * of.noise * explained;
    // Equal noise may choose between edges, but an edge must be significant without it.
    return (free > price ? free + hurdles_.equal_noise * (equal - free) : free) - price;
  }

  // The same, if the edge is significant. That can differ between its two directions for reasons
  // that say nothing of them, so it is no part of the price.
  double gain(int a, int b, const Family& of) const {
    const double needed =
        (critical_ + hurdles_.surcharge(a, b)) * partial_.inflation(subject_, a, b);
    return saved_deviance(of.correlations[a], of.rows) > needed ? net(a, b, of) : -kForbidden;
  }

  double gain(int a, int b) { return gain(a, b, family(b)); }

  // Lists the further parents of b that would pay their price.
  void weigh_candidates(int b) {
    const Family of = family(b);
    candidates_[b].clear();
    for (int a : hurdles_.order) {
      // A bound on the deviance spares most pairs their logarithms.
      const double explained = of.correlations[a] * of.correlations[a];
      const double price = (critical_ + hurdles_.surcharge(a, b)) * subject_.scale;
      if (!(of.rows * explained > price * (1 - explained))) continue;
      if (const double won = gain(a, b, of); won > 0) candidates_[b].push_back({a, b, won});
    }
  }

  Reachability paths() const {
    Reachability paths = shared_paths_;
    for (const Edge& edge : own_) {
      if (edge.cause < d_) paths.try_add(edge.cause, edge.effect);
    }
    return paths;
  }

  Edge best_candidate() const {
    const Reachability present = paths();
    Edge best;
    for (int b : hurdles_.order) {
      if (b >= d_) continue;
      for (const Edge& edge : candidates_[b]) {
        if (edge.gain > best.gain + kTie && (edge.cause >= d_ || !present.reaches(b, edge.cause)))
          best = edge;
      }
    }
    return best;
  }

  void add(const Edge& edge) {
    own_.push_back(edge);
    edges_(edge.cause, edge.effect) = true;
    weigh_candidates(edge.effect);
  }

  void remove(const Edge& edge) {
    own_.erase(std::find_if(own_.begin(), own_.end(), [&](const Edge& other) {
      return other.cause == edge.cause && other.effect == edge.effect;
    }));
    edges_(edge.cause, edge.effect) = false;
    weigh_candidates(edge.effect);
  }

  const Individual& subject_;
  const Hurdles& hurdles_;
  double critical_, level_ = 0;
  int d_;
  Mask edges_;
  Vector shared_rows_;
  std::vector<std::vector<Edge>> candidates_;
  Reachability shared_paths_;
  std::vector<Edge> own_;
  std::vector<int> parents_;
  Regression regression_;
  PartialCorrelations partial_;
};

}  // namespace

EdgeScan::Summary EdgeScan::run(const Individual& subject, const MaskRef& edges,
                                const MaskRef& possible) {
  const int p = static_cast<int>(edges.rows()), d = static_cast<int>(edges.cols());
  correlations.setConstant(p, d, std::numeric_limits<double>::quiet_NaN());
  statistics = correlations;
  tested_.clear();
  Summary summary;
  for (int b = 0; b < d; ++b) {
    list_parents(edges, b, parents_);
    const Vector& found = partial_.of(subject, parents_, b);
    const double rows = rows_left(subject, parents_);
    for (int a = 0; a < p; ++a) {
      if (!possible(a, b) || std::isnan(found[a])) continue;
      correlations(a, b) = found[a];
      statistics(a, b) = saved_deviance(found[a], rows) / partial_.inflation(subject, a, b);
      tested_.push_back(statistics(a, b));
      summary.largest = std::max(summary.largest, statistics(a, b));
      summary.pairs += a >= d || std::isnan(statistics(b, a));
    }
  }
  if (const double count = static_cast<double>(tested_.size()); count > 9) {
    const auto middle =
        tested_.begin() + std::max(static_cast<int>((count - 1 - 3 * std::sqrt(count)) / 2), 0);
    std::nth_element(tested_.begin(), middle, tested_.end());
    summary.middle = *middle;
  }
  return summary;
}

std::vector<OwnEdge> search_own_edges(const Individual& subject, const MaskRef& shared,
                                      double critical, const Hurdles& hurdles, Executor& executor) {
  constexpr int kMostRounds = 50;  // two are usual; the limit only rules out a cycle of ties
  OwnSearch search(subject, shared, critical, hurdles);
  for (int round = 0; round < kMostRounds; ++round) {
    while (search.add_best()) executor.poll();
    if (!search.exchange() && !search.simplify()) break;
  }
  return search.result();
}

}  // namespace dagdc

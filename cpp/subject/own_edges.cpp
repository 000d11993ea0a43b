#include "subject/own_edges.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "common/graph.hpp"

namespace dagdc {
namespace {

class OwnSearch {
 public:
  OwnSearch(const MatrixRef& moments, double rows, const MaskRef& shared, const MatrixRef& prices,
            double equal_noise)
      : moments_(moments),
        prices_(prices),
        rows_(rows),
        equal_noise_(equal_noise),
        d_(static_cast<int>(shared.cols())),
        edges_(shared),
        gains_(shared.rows(), d_),
        shared_paths_(d_) {
    int varying = 0;
    for (int b = 0; b < d_; ++b) {
      const std::vector<int> parents = parents_in(edges_, b);
      for (int a : parents) {
        if (a < d_) shared_paths_.try_add(a, b);
      }
      level_ += regression_.fit(moments_, parents, b);
      varying += moments_(b, b) > 0;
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
      const double kept = gains_(edge.cause, edge.effect);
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

  OwnEdges result() {
    Matrix leads = Matrix::Constant(edges_.rows(), d_, kForbidden);
    for (const Edge& edge : std::vector<Edge>(own_)) {
      const int a = edge.cause, b = edge.effect;
      if (a >= d_) continue;
      remove(edge);
      if (!paths().reaches(a, b)) leads(a, b) = gains_(a, b) - gains_(b, a);
      add(edge);
    }
    return {edges_, leads};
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
      kept += gains_(edge.cause, edge.effect);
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

  // Sets what each further parent of b would take off the deviance, less its price.
  void weigh_candidates(int b) {
    const std::vector<int> parents = parents_in(edges_, b);
    const Vector correlations = partial_correlations(moments_, parents, b);
    const double noise = regression_.fit(moments_, parents, b) / level_;
    const double rows = rows_ - static_cast<double>(parents.size()) - 0.5;  // Bartlett's correction
    for (int a = 0; a < gains_.rows(); ++a) {
      const double explained = correlations[a] * correlations[a];
      if (!(explained < 1) || rows < kSpareRows) {
        gains_(a, b) = -kForbidden;
        continue;
      }
      const double free = -rows * std::log1p(-explained), equal = rows * noise * explained;
      // Equal noise may choose between edges, but an edge must be significant without it.
      const double gain = free > prices_(a, b) ? free + equal_noise_ * (equal - free) : free;
      gains_(a, b) = gain - prices_(a, b);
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
    for (int a = 0; a < gains_.rows(); ++a) {
      for (int b = 0; b < d_; ++b) {
        if (gains_(a, b) > best.gain + kTie && (a >= d_ || !present.reaches(b, a)))
          best = {a, b, gains_(a, b)};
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

  const MatrixRef& moments_;
  const MatrixRef& prices_;
  double rows_, equal_noise_, level_ = 0;
  int d_;
  Mask edges_;
  Matrix gains_;
  Reachability shared_paths_;
  std::vector<Edge> own_;
  Regression regression_;
};

}  // namespace

OwnEdges search_own_edges(const MatrixRef& moments, double rows, const MaskRef& shared,
                          const MatrixRef& prices, double equal_noise, Executor& executor) {
  constexpr int kMostRounds = 50;  // two are usual; the limit only rules out a cycle of ties
  OwnSearch search(moments, rows, shared, prices, equal_noise);
  for (int round = 0; round < kMostRounds; ++round) {
    while (search.add_best()) executor.poll();
    if (!search.exchange() && !search.simplify()) break;
  }
  return search.result();
}

}  // namespace dagdc

#include "curves/orders.hpp"

#include <algorithm>
#include <deque>

namespace dagdc::curves {
namespace {

constexpr double kRounding = 1e-5;  // Markov-equivalent graphs tie

struct Ordering {
  std::vector<int> order;
  std::vector<const Family*> families;  // per variable
  Cost cost;
};

Ordering evaluated(Families& families, std::vector<int> order) {
  Ordering result{std::move(order), {}, {}};
  result.families.resize(result.order.size());
  std::vector<char> before(result.order.size());
  for (int b : result.order) {
    result.families[b] = &families.best(b, before);
    result.cost = result.cost + families.cost(b, before);
    before[b] = true;
  }
  return result;
}

// Dynamic programming over the sets of variables that come first.
class AllOrders {
 public:
  AllOrders(Families& families, int d, Executor& executor)
      : families_(families), d_(d), all_((1 << d) - 1), nodes_((all_ + 1) * d) {
    head_.assign(all_ + 1, Cost{INFINITY, 0});
    tail_ = head_;
    head_[0] = tail_[all_] = {};
    next_.resize(all_ + 1);
    std::vector<char> before(d);
    for (int set = 0; set < all_; ++set) {
      executor.poll();
      for (int a = 0; a < d; ++a) before[a] = set >> a & 1;
      for (int b = 0; b < d; ++b) {
        if (before[b]) continue;
        nodes_[set * d + b] = families.cost(b, before);
        keep_lower(head_[set | 1 << b], head_[set] + nodes_[set * d + b]);
      }
    }
    for (int set = all_ - 1; set >= 0; --set) {
      for (int b = 0; b < d; ++b) {
        if (!(set >> b & 1) && keep_lower(tail_[set], rest(set, b))) next_[set] = b;
      }
    }
  }

  Ordering best() {
    std::vector<int> order;
    for (int set = 0; set < all_; set |= 1 << next_[set]) order.push_back(next_[set]);
    return evaluated(families_, order);
  }

  // Of the best order in which b comes before a.
  Cost reversed(int a, int b) const {
    Cost best{INFINITY, 0};
    for (int set = 0; set < all_; ++set) {
      if (!(set & (1 << a | 1 << b))) keep_lower(best, head_[set] + rest(set, b));
    }
    return best;
  }

 private:
  Cost rest(int set, int b) const { return nodes_[set * d_ + b] + tail_[set | 1 << b]; }

  static bool keep_lower(Cost& kept, Cost other) {
    const bool is_lower = other.total < kept.total - kRounding;
    if (is_lower) kept = other;
    return is_lower;
  }

  Families& families_;
  int d_, all_;
  std::vector<Cost> nodes_;        // of a variable that follows a set
  std::vector<Cost> head_, tail_;  // of the best order of a set, and of the other variables
  std::vector<int> next_;
};

// Moves one variable at a time to its best place.
class NearOrders {
 public:
  NearOrders(Families& families, const std::vector<int>& start, Executor& executor)
      : families_(families), executor_(executor), best_(evaluated(families, start)) {
    for (double last = INFINITY; best_.cost.total < last - kRounding;) {
      last = best_.cost.total;
      descend(best_, {best_.order.begin(), best_.order.end()}, -1, -1);
    }
  }

  const Ordering& best() const { return best_; }

  // Of the best order near by in which b comes before a. If that is better still, it is kept.
  Cost reversed(int a, int b) {
    Ordering rival{{}, {}, {INFINITY, 0}};
    for (int moved : {a, b}) {
      Ordering tried = with_best_place(best_, moved, b, a);
      std::deque<int> waiting;
      add_affected(best_, tried, waiting);
      descend(tried, waiting, b, a);
      if (tried.cost.total < rival.cost.total) rival = tried;
    }
    if (rival.cost.total < best_.cost.total - kRounding) best_ = rival;
    return rival.cost;
  }

 private:
  // Variable `first` must stay before `second`; both may be -1.
  void descend(Ordering& state, std::deque<int> waiting, int first, int second) {
    for (; !waiting.empty(); waiting.pop_front()) {
      executor_.poll();
      Ordering moved = with_best_place(state, waiting.front(), first, second);
      if (moved.cost.total >= state.cost.total - kRounding) continue;
      add_affected(state, moved, waiting);
      state = std::move(moved);
    }
  }

  Ordering with_best_place(const Ordering& state, int v, int first, int second) {
    std::vector<int> order = state.order;
    order.erase(std::find(order.begin(), order.end(), v));
    std::vector<char> before(state.order.size());
    double passed = 0, least = INFINITY;  // what the variables so far lose by preceding v
    std::size_t place = 0;
    for (std::size_t j = 0; j <= order.size(); ++j) {
      const bool is_open =
          first < 0 || ((v != first || !before[second]) && (v != second || before[first]));
      const double cost = is_open ? passed + families_.cost(v, before).total : INFINITY;
      if (cost < least - kRounding) least = cost, place = j;
      if (j == order.size()) break;
      passed += families_.cost(order[j], before).total;
      before[v] = true;
      passed -= families_.cost(order[j], before).total;
      before[v] = false;
      before[order[j]] = true;
    }
    order.insert(order.begin() + static_cast<std::ptrdiff_t>(place), v);
    return evaluated(families_, std::move(order));
  }

  // The variables whose causes have changed, and those causes.
  static void add_affected(const Ordering& old, const Ordering& now, std::deque<int>& waiting) {
    const int d = static_cast<int>(now.order.size());
    const auto add = [&](int v) {
      if (v < d && std::find(waiting.begin(), waiting.end(), v) == waiting.end())
        waiting.push_back(v);
    };
    for (int b = 0; b < d; ++b) {
      if (old.families[b] == now.families[b]) continue;
      add(b);
      for (int a : now.families[b]->causes) add(a);
    }
  }

  Families& families_;
  Executor& executor_;
  Ordering best_;
};

template <class Orders>
CurvedGraph with_margins(Orders orders, int p, int d) {
  for (;;) {
    const Ordering best = orders.best();
    CurvedGraph graph{Eigen::MatrixXi::Zero(p, d), Matrix::Zero(d, d), Matrix::Zero(d, d)};
    for (int b = 0; b < d; ++b) {
      const Family& family = *best.families[b];
      for (std::size_t j = 0; j < family.causes.size(); ++j) {
        const int a = family.causes[j];
        graph.sizes(a, b) = family.sizes[j];
        if (a >= d) continue;
        const Cost margin = orders.reversed(a, b) - best.cost;
        graph.margins(a, b) = margin.total;
        graph.shape_margins(a, b) = margin.shape;
      }
    }
    if (orders.best().cost.total >= best.cost.total) return graph;
  }
}

}  // namespace

CurvedGraph best_curved_graph(const Expansion& data, const Constraints& constraints,
                              const std::vector<int>& start, int most_exact, Executor& executor) {
  const int p = constraints.p(), d = constraints.d();
  Families families(data, constraints);
  return d <= most_exact ? with_margins(AllOrders(families, d, executor), p, d)
                         : with_margins(NearOrders(families, start, executor), p, d);
}

}  // namespace dagdc::curves

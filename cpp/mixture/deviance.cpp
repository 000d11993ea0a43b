#include "mixture/deviance.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "common/log_sum.hpp"

namespace dagdc {
namespace {

// What can be tested of a graph on a subject that lacks some columns. An absent cause may be
// constant or merely unseen. Either way the model holds if each of its effects may depend freely on
// whatever tells about that cause: the cause's causes, its earlier effects, and their causes.
struct Projection {
  Projection(const Graph& graph, const std::vector<int>& absent, int p)
      : parents(graph.parents), is_free(parents.size()) {
    std::vector<int> group(p, -1);  // absent columns share a group once they share an effect
    for (int a : absent) group[a] = a;
    std::vector<std::set<int>> informers(p);
    for (int b : graph.order) {
      std::set<int> causes;
      int hidden = group[b];
      for (int a : graph.parents[b]) {
        const int other = group[a];
        if (other < 0) {
          causes.insert(a);
          continue;
        }
        causes.merge(informers[other]);
        if (hidden < 0) hidden = other;
        std::replace(group.begin(), group.end(), other, hidden);
      }
      if (hidden < 0) continue;
      is_free[b] = true;
      parents[b].assign(causes.begin(), causes.end());
      if (group[b] < 0) causes.insert(b);
      informers[hidden] = std::move(causes);
    }
  }

  std::vector<std::vector<int>> parents;
  std::vector<char> is_free;  // whether the variable's weights and noise are the subject's own
};

// Keeps its buffers from one subject to the next.
class Comparison {
 public:
  Comparison(const Subjects& subjects, const Model& model, const Vector& inverse_noise)
      : subjects_(subjects),
        model_(model),
        inverse_noise_(inverse_noise),
        log_noise_(-inverse_noise.array().log().sum()) {}

  Deviance of(int i) {
    const MatrixView moments = subjects_.moments(i, model_, buffer_);
    if (!subjects_.absent_columns(i).empty()) return of_incomplete(i, moments);
    Sums sums;
    for (int b = 0; b < subjects_.d(); ++b) add_family(moments, b, sums);
    const double log_det = moments.data() == buffer_.data()
                               ? log_det_given_lags(moments, subjects_.d()).value
                               : subjects_.log_det(i);
    return finish(i, sums, log_noise_ - log_det, subjects_.possible_edges(), 0);
  }

 private:
  // Of residual variances over the model's noise, under its weights and under the subject's own.
  struct Sums {
    LogSum shared, own;
    double total = 0;
    int variables = 0, edges = 0;
  };

  void add_family(const MatrixView& moments, int b, Sums& sums) {
    const std::vector<int>& parents = model_.graph.parents[b];
    const double residual =
        residual_variance(moments, parents, b, model_.weights) * inverse_noise_[b];
    sums.total += residual;
    sums.shared.add(residual);
    sums.own.add(regression_.fit(moments, parents, b) * inverse_noise_[b]);
    ++sums.variables;
    sums.edges += static_cast<int>(parents.size());
  }

  Deviance of_incomplete(int i, const MatrixView& moments) {
    const Projection projection(model_.graph, subjects_.absent_columns(i), subjects_.p());
    const std::vector<int> present = subjects_.present_columns(i);
    Sums sums;
    LogSum rest;
    int targets = 0, pairs = 0, freed = 0;
    for (int b : present) {
      if (b >= subjects_.d()) break;
      pairs += static_cast<int>(present.size()) - ++targets;
      if (projection.is_free[b]) {
        rest.add(regression_.fit(moments, projection.parents[b], b));
        freed += static_cast<int>(projection.parents[b].size());
      } else {
        add_family(moments, b, sums);
        rest.add(1 / inverse_noise_[b]);
      }
    }
    const double log_det = log_det_given_lags(moments(present, present), targets).value;
    Deviance deviance = finish(i, sums, rest.value() - log_det, pairs, freed);
    if (sums.variables == 0)
      deviance.level = (moments.diagonal().array() / model_.covariance.diagonal().array()).mean();
    return deviance;
  }

  // `rest` completes `sums.own` to the log ratio of determinants. Of the subject's pairs of
  // columns, `freed` are not tested.
  Deviance finish(int i, const Sums& sums, double rest, int pairs, int freed) const {
    const double rows = subjects_.total_rows(i), shared = sums.shared.value(),
                 own = sums.own.value();
    const double per_pair = subjects_.share(i) * subjects_.possible_edges() / std::max(pairs, 1);
    const double level = sums.variables ? sums.total / sums.variables : 1;
    return {{rows * std::max(own + rest, 0.0), per_pair * (pairs - freed - sums.edges)},
            {rows * std::max(shared - own, 0.0), per_pair * sums.edges},
            {subjects_.rows(i) * std::max(sums.variables * std::log(level) - shared, 0.0),
             std::max(sums.variables - 1.0, 0.0)},
            level};
  }

  const Subjects& subjects_;
  const Model& model_;
  const Vector& inverse_noise_;
  double log_noise_;
  Regression regression_;
  Matrix buffer_;
};

}  // namespace

std::vector<Deviance> deviances(const Subjects& subjects, const Model& model, bool equal_noise,
                                Executor& executor) {
  const Vector inverse_noise = equal_noise ? Vector::Constant(subjects.d(), 1 / model.noise.mean())
                                           : Vector(model.noise.cwiseInverse());
  double work = 300 + (subjects.total_rows(0) > subjects.rows(0) ? std::pow(subjects.p(), 3) : 0);
  for (const auto& parents : model.graph.parents) work += 5 * std::pow(parents.size() + 1, 3);

  std::vector<Deviance> result(subjects.n());
  subjects.for_each_range(work, executor, [&](int first, int end) {
    Comparison comparison(subjects, model, inverse_noise);
    for (int i = first; i < end; ++i) result[i] = comparison.of(i);
  });
  return result;
}

}  // namespace dagdc

#include "mixture/deviance.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "mixture/batch.hpp"
#include "runtime/per_thread.hpp"
#include "stats/log_sum.hpp"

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

// A batch's residual variances under the model, and the deviances that follow from them.
class Comparison {
 public:
  Comparison(const Subjects& subjects, const Model& model, const Vector& inverse_noise,
             double log_noise, const Batch& batch)
      : subjects_(subjects),
        model_(model),
        inverse_noise_(inverse_noise),
        log_noise_(log_noise),
        batch_(batch),
        buffers_(per_thread<Buffers>()) {
    regress();
    if (is_any_altered()) factorise();
  }

  Deviance of(int lane) {
    const int i = batch_.subject(lane);
    if (!subjects_.absent_columns(i).empty()) return of_incomplete(lane);
    Sums sums;
    for (int b = 0; b < subjects_.d(); ++b) add_family(lane, b, sums);
    return finish(i, sums, log_noise_ - log_det(lane), subjects_.possible_edges(), 0);
  }

 private:
  // Of residual variances over the model's noise, under its weights and under the subject's own.
  struct Sums {
    LogSum shared, own;
    double total = 0;
    int variables = 0, edges = 0;
  };

  struct Buffers {
    Triangle triangle;
    LaneVector shared, own, left;  // per variable: under the model, its graph and a full graph
    Matrix moments;
    Regression regression;
  };

  void regress() {
    buffers_.shared.resize(subjects_.d());
    buffers_.own.resize(subjects_.d());
    for (int b = 0; b < subjects_.d(); ++b) {
      buffers_.triangle.take_family(batch_.moments(), model_.graph.parents[b], b);
      buffers_.shared[b] = buffers_.triangle.residual(model_.parent_weights[b]) * inverse_noise_[b];
      buffers_.triangle.factorise(buffers_.left);
      buffers_.own[b] = buffers_.left[0] * inverse_noise_[b];
    }
  }

  // Whether the subject's own determinant no longer serves.
  bool is_altered(int lane) const {
    return subjects_.has_error() || subjects_.imagined_rows(batch_.subject(lane)) > 0;
  }
  bool is_any_altered() const {
    for (int lane = 0; lane < batch_.size(); ++lane) {
      if (is_altered(lane)) return true;
    }
    return false;
  }

  void factorise() {
    buffers_.triangle = batch_.moments();
    for (int lane = 0; lane < batch_.size(); ++lane) {
      for (int a : subjects_.absent_columns(batch_.subject(lane))) {
        for (int b = 0; b < subjects_.p(); ++b) buffers_.triangle(a, b)[lane] = a == b;
      }
    }
    buffers_.triangle.factorise(buffers_.left);
    Lanes total{};
    for (int b = 0; b < subjects_.d(); ++b) total += logarithm(buffers_.left[b]);
    log_dets_ = total;
  }

  double log_det(int lane) const {
    return is_altered(lane) ? log_dets_[lane] : subjects_.log_det(batch_.subject(lane));
  }

  void add_family(int lane, int b, Sums& sums) const {
    sums.total += buffers_.shared[b][lane];
    sums.shared.add(buffers_.shared[b][lane]);
    sums.own.add(buffers_.own[b][lane]);
    ++sums.variables;
    sums.edges += static_cast<int>(model_.graph.parents[b].size());
  }

  Deviance of_incomplete(int lane) {
    const int i = batch_.subject(lane);
    Matrix& moments = buffers_.moments;
    batch_.moments().get_lane(lane, moments);
    const Projection projection(model_.graph, subjects_.absent_columns(i), subjects_.p());
    const std::vector<int> present = subjects_.present_columns(i);
    Sums sums;
    LogSum rest;
    int targets = 0, pairs = 0, freed = 0;
    for (int b : present) {
      if (b >= subjects_.d()) break;
      pairs += static_cast<int>(present.size()) - ++targets;
      if (projection.is_free[b]) {
        rest.add(buffers_.regression.fit(moments, projection.parents[b], b));
        freed += static_cast<int>(projection.parents[b].size());
      } else {
        add_family(lane, b, sums);
        rest.add(1 / inverse_noise_[b]);
      }
    }
    Deviance deviance = finish(i, sums, rest.value() - log_det(lane), pairs, freed);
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
  const Batch& batch_;
  Buffers& buffers_;
  Lanes log_dets_{};
};

}  // namespace

std::vector<Deviance> deviances(const Subjects& subjects, const Model& model, bool equal_noise,
                                Executor& executor) {
  const Vector inverse_noise = equal_noise ? Vector::Constant(subjects.d(), 1 / model.noise.mean())
                                           : Vector(model.noise.cwiseInverse());
  const double log_noise = -inverse_noise.array().log().sum();
  double work = 300;
  for (const auto& parents : model.graph.parents) work += std::pow(parents.size() + 3, 3) / 8;

  std::vector<Deviance> result(subjects.n());
  for_each_batch(subjects, subjects.everyone(), model, work, executor,
                 [&](const Batch& batch, int first) {
                   Comparison comparison(subjects, model, inverse_noise, log_noise, batch);
                   for (int lane = 0; lane < batch.size(); ++lane)
                     result[first + lane] = comparison.of(lane);
                 });
  return result;
}

}  // namespace dagdc

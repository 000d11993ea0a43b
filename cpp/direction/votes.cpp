#include "direction/votes.hpp"

#include <algorithm>

#include "direction/settings.hpp"

namespace dagdc {
namespace {

template <class Map, class Compute>
const typename Map::mapped_type& remembered(Map& known, const typename Map::key_type& key,
                                            Compute compute) {
  const auto [entry, is_new] = known.try_emplace(key);
  if (is_new) entry->second = compute();
  return entry->second;
}

}  // namespace

bool Voters::is_gaussian(int b, const Families& graph) {
  return remembered(gaussian_, graph[b], [&] { return shapes_.is_gaussian(b, graph[b]->parents); });
}

Votes Voters::ask(const Families& graph, Executor& executor) {
  const int d = static_cast<int>(graph.size());
  const Mask& allowed = data_.pooled.constraints.allowed;
  Votes votes{Matrix::Zero(d, d), Matrix::Zero(d, d), Mask::Zero(d, d)};
  Vector transmission = Vector::Zero(shapes_.size());
  int misfits = 0;
  for (const auto& [cause, effect] : same_time_edges(graph)) {
    if (!data_.linear[cause] || !data_.linear[effect] || !allowed(effect, cause)) continue;
    executor.poll();
    const int a = std::min(cause, effect), b = std::max(cause, effect);
    const std::vector<int> given = other_parents(graph, a, b);
    const std::optional<double> of_variances = remembered(of_variances_, {a, b, given}, [&] {
      return vote_of_variances(data_.members, a, b, given);
    });
    votes.variances(a, b) = of_variances.value_or(0);
    votes.variances(b, a) = -votes.variances(a, b);
    misfits += !of_variances;

    if (is_gaussian(a, graph) && is_gaussian(b, graph)) continue;
    const ShapeVote& vote =
        remembered(of_shape_, {a, b, given}, [&] { return shapes_.vote(a, b, given); });
    votes.shape(a, b) = vote.log_odds;
    votes.shape(b, a) = -vote.log_odds;
    votes.divided(a, b) = votes.divided(b, a) = vote.divided;
    transmission += vote.transmission;
  }
  // Where many edges fit in neither direction, one that fits in one may do so by chance.
  if (2 * misfits >= (votes.variances.array() > kOrient.claim).count() && misfits > 0)
    votes.variances.setZero();
  // A shape that no edge passes on may have been added when the variables were measured.
  if (!votes.shape.isZero() && shapes_.z_of_transmission(transmission) < kOrient.transmitted)
    votes.shape.setZero();
  return votes;
}

}  // namespace dagdc

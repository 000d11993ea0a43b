// EM for a mixture of DAGs, from one start.
#pragma once

#include <map>

#include "mixture/mixture.hpp"

namespace dagdc {

enum class Assigning {
  kFree,   // clusters that lose their members are dropped
  kKeep,   // they are kept, and hold on to the subjects that suit them best
  kSharp,  // the same, and a subject shapes only its likeliest cluster, which keeps clusters apart
  kHeld,   // the subjects in Mixture::held stay where they are
};

struct Trial {
  Assigning assigning = Assigning::kFree;
  Effort effort = Effort::kFresh;  // of the first graph step
  double to_beat = INFINITY;       // EM gives up once the criterion plainly will not fall so far
  int most_steps = kTuning.em.most_steps;
};

class Em {
 public:
  explicit Em(const Context& context);

  // Runs until the criterion stops falling. The graph step has a score of its own, so the
  // criterion can rise; the best mixture seen is returned.
  Mixture run(Mixture mixture, const Trial& trial);

  // A start from hard labels, with no knowledge of any graph.
  Mixture blank_start(const Labels& labels) const;

  const Context& context() const { return context_; }
  const Background& background() const { return background_; }
  double tolerance() const { return tolerance_; }  // a smaller gain in the criterion is nothing

  // The best value seen for each number of clusters.
  const std::map<int, double>& criteria() const { return criteria_; }

 private:
  bool drop_small_clusters(Mixture& mixture) const;
  void fill_small_clusters(Mixture& mixture) const;

  const Context context_;
  const Background background_;
  const double tolerance_;
  std::map<int, double> criteria_;
};

}  // namespace dagdc

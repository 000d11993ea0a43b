// EM for a mixture of DAGs, from one start.
#pragma once

#include "mixture/mixture.hpp"

namespace dagdc {

class Em {
 public:
  explicit Em(const Context& context);

  // Runs until the criterion stops falling, or plainly will not fall below `to_beat`. `effort` is
  // for the first graph step. That step has a score of its own, so the criterion can rise; the best
  // mixture seen is returned.
  Mixture run(Mixture mixture, Effort effort, double to_beat) const;

  // From now on no cluster is dropped.
  void fix_size() { fixed_size_ = true; }

  const Background& background() const { return background_; }
  double tolerance() const { return tolerance_; }  // a smaller gain in the criterion is nothing

 private:
  bool drop_small_clusters(Mixture& mixture) const;

  const Context& context_;
  const Background background_;
  const double tolerance_;
  bool fixed_size_ = false;
};

}  // namespace dagdc

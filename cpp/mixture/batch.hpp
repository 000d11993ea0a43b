// A few subjects' moments, one in each lane, made fit to be compared with a model.
#pragma once

#include <vector>

#include "mixture/measurement_error.hpp"
#include "mixture/subjects.hpp"
#include "stats/triangle.hpp"

namespace dagdc {

// It keeps its buffers from one load to the next.
class Batch {
 public:
  Batch(const Subjects& subjects, const Model& model) : subjects_(subjects), model_(model) {}

  // Takes up to kLanes subjects from `first` on; spare lanes repeat the last. Their moments are rid
  // of any error, have absent columns as the model expects them, and get enough rows imagined from
  // the model to be invertible.
  void load(const int* first, const int* end);

  int size() const { return size_; }
  int subject(int lane) const { return chosen_[lane]; }
  const Triangle& moments() const { return moments_; }

 private:
  void copy_moments();
  void imagine_rows(Lanes share);

  const Subjects& subjects_;
  const Model& model_;
  int size_ = 0, chosen_[kLanes];
  Triangle moments_, imagined_, family_;
  LaneVector errors_;
  ErrorRemoval error_removal_;
  Matrix buffer_;
};

// Runs visit(batch, position) on batches of the chosen subjects, in parallel. `position` is that of
// the batch's first subject among the chosen. `work_each` counts visit's operations for a subject.
void for_each_batch(const Subjects& subjects, const std::vector<int>& chosen, const Model& model,
                    double work_each, Executor& executor,
                    const std::function<void(const Batch&, int)>& visit);

}  // namespace dagdc

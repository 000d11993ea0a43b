// The threads of one job: OpenMP's or, where the compiler has none, a plain pool's.
#pragma once

#include <functional>

namespace dagdc {

class Team {
 public:
  // `asked` is what OMP_NUM_THREADS says, or 0.
  static int usual_size(int asked);

  // Runs the job on this thread, with up to size - 1 others standing by. It must not throw.
  static void form(int size, const std::function<void(Team&)>& job);

  // Calls `work` on this thread and on idle ones, up to `copies` times in all, and waits for the
  // calls that have begun. So a thread that gets no processor on a busy machine holds nobody up.
  // One call must be able to do all of the work, and none may throw.
  void share(int copies, const std::function<void()>& work);

  int size() const { return size_; }

 private:
  struct Pool;

  Team(int size, Pool* pool) : size_(size), pool_(pool) {}

  int size_;
  [[maybe_unused]] Pool* pool_;  // without OpenMP
};

}  // namespace dagdc

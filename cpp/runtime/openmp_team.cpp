#include "runtime/team.hpp"

#ifdef _OPENMP
#include <omp.h>

#include <vector>

#ifdef __linux__
#include <sched.h>
#endif

namespace dagdc {
namespace {

// Under OMP_PROC_BIND every team starts at the first place, so fits that run side by side would
// crowd there. Ours may move among all the places.
void roam_over_places() {
#ifdef __linux__
  const int places = omp_get_num_places();
  if (places == 0 || omp_get_proc_bind() == omp_proc_bind_false) return;
  cpu_set_t granted;
  CPU_ZERO(&granted);
  for (int place = 0; place < places; ++place) {
    std::vector<int> processors(omp_get_place_num_procs(place));
    omp_get_place_proc_ids(place, processors.data());
    for (int processor : processors) CPU_SET(processor, &granted);
  }
  sched_setaffinity(0, sizeof granted, &granted);
#endif
}

}  // namespace

int Team::usual_size(int) { return omp_get_max_threads(); }

void Team::form(int size, const std::function<void(Team&)>& job) {
#pragma omp parallel num_threads(size)
  {
    roam_over_places();
    if (omp_get_thread_num() == 0) {  // the others take tasks while they wait at the region's end
      Team team(omp_get_num_threads(), nullptr);
      job(team);
    }
  }
}

// Tasks, unlike `omp for`, need no barrier and can be nested. A thread that waits for a tied task
// takes up only that task's descendants, so its own buffers are never in use twice.
void Team::share(int copies, const std::function<void()>& work) {
#pragma omp taskloop num_tasks(copies) shared(work)
  for (int copy = 0; copy < copies; ++copy) work();
}

}  // namespace dagdc
#endif

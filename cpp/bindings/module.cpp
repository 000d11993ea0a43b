// The module itself, and the functions that belong to no stage.
#include "bindings/binding.hpp"
#include "runtime/instruction_sets.hpp"

namespace dagdc {
namespace {

constexpr const char* kStopCheck = "dagdc.stop_check";

// Python's own storage for this thread, which it clears when the thread ends.
py::dict thread_storage() { return py::reinterpret_borrow<py::dict>(PyThreadState_GetDict()); }

// Only the main thread sees Ctrl-C, so a job on another thread needs a check of its own.
void set_stop_check(const std::optional<py::function>& check) {
  thread_storage()[kStopCheck] = check;
}

}  // namespace

std::vector<Registration::Define>& Registration::all() {
  static std::vector<Define> stages;
  return stages;
}

// Python ends a daemon thread that asks for the GIL during shutdown by unwinding its stack, which
// would abort the process in a destructor. Such a thread sleeps until the process is gone.
void WithoutGil::take_gil() {
  try {
    PyEval_RestoreThread(state_);
  } catch (...) {
    for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
  }
}

void WithoutGil::check_interrupt() {
  take_gil();
  struct Release {
    ~Release() { PyEval_SaveThread(); }
  } release;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  const py::object check = thread_storage().attr("get")(kStopCheck);
  if (!check.is_none()) check();
}

}  // namespace dagdc

PYBIND11_MODULE(DAGDC_MODULE, m) {
  using namespace dagdc;
  m.def("supported_instruction_sets", &supported_instruction_sets);
  m.def("default_threads", &default_threads);
  m.def("set_stop_check", &set_stop_check, "check"_a);
  for (const Registration::Define define : Registration::all()) define(m);
}

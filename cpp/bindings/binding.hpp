// What the Python faces of all stages share. Each checks shapes, releases the GIL and converts
// results.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>
#include <vector>

#include "runtime/executor.hpp"
#include "stats/matrices.hpp"

namespace dagdc {

namespace py = pybind11;
using namespace pybind11::literals;

// A stage's file defines one of these to add its functions to the module.
struct Registration {
  using Define = void (*)(py::module_&);
  explicit Registration(Define define) { all().push_back(define); }
  static std::vector<Define>& all();
};

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

inline void require(bool condition, const char* message) {
  if (!condition) throw py::value_error(message);
}

// Lets other Python threads run for as long as it lives.
class WithoutGil {
 public:
  WithoutGil() : state_(PyEval_SaveThread()) {}
  WithoutGil(const WithoutGil&) = delete;
  ~WithoutGil() { take_gil(); }

  // Throws if Ctrl-C was pressed, or if this thread's stop check raises.
  void check_interrupt();

 private:
  void take_gil();

  PyThreadState* state_;
};

// Runs job(executor) without the GIL, taking it back now and then to check for an interrupt.
template <class Job>
auto run(int threads, Job job) {
  WithoutGil released;
  Executor executor(threads, [&] { released.check_interrupt(); });
  return job(executor);
}

inline Grams view(const Array<double>& gram, const Constraints& constraints) {
  require(gram.ndim() == 3 && gram.shape(0) > 0 && gram.shape(1) == gram.shape(2),
          "gram must have shape (n, p, p)");
  require(constraints.p() == gram.shape(1) && constraints.d() <= constraints.p() &&
              constraints.d() > 0 && constraints.required.rows() == constraints.p() &&
              constraints.required.cols() == constraints.d(),
          "allowed and required must have shape (p, d)");
  return {gram.data(), static_cast<int>(gram.shape(0)), constraints.p()};
}

// Unfolds a matrix with a row per graph into (graphs, p, d).
inline py::array stack(Matrix&& rows, const Constraints& constraints) {
  const py::ssize_t count = rows.rows();
  return py::array(py::cast(std::move(rows)))
      .reshape({count, py::ssize_t{constraints.p()}, py::ssize_t{constraints.d()}});
}

}  // namespace dagdc

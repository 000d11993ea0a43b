// The baseline build records whole fits in a file, and the other builds must arrive at the same.
#include <fstream>

#include "admm/dc_admm.hpp"
#include "graph/search.hpp"
#include "testing.hpp"

namespace dagdc::testing {
namespace {

constexpr const char* kResultsFile = "baseline_results.txt";

std::vector<double> results_of_fits() {
  std::vector<double> results;
  const auto keep = [&](const Matrix& values) {
    results.insert(results.end(), values.data(), values.data() + values.size());
  };
  Executor executor;
  for (int d : {3, 5, 11}) {
    std::mt19937 random(d);
    const int n = 21;  // fills no build's last register
    const ChainCohort cohort(n, d, 400, random);
    const Constraints constraints = unconstrained(d, d);

    AdmmSettings settings;
    settings.lambda2 = 0.03;
    settings.tau = 1;
    settings.tolerance = 1e-7;
    const AdmmResult fused = dc_admm(cohort.grams, constraints, settings, executor);
    CHECK(fused.converged);
    keep(fused.weights);
    results.push_back(fused.objective);

    const GraphScore score(cohort.grams[0], constraints, 400, false);
    results.push_back(best_graph(score, {}, Effort::kThorough, executor).score);
  }
  return results;
}

TEST_CASE("record_results: fits converge") {
  std::ofstream file(kResultsFile);
  file.precision(17);
  for (double value : results_of_fits()) file << value << '\n';
  CHECK(bool(file.flush()));
}

TEST_CASE("agrees_with_baseline: fits give the recorded results") {
  std::ifstream file(kResultsFile);
  for (double value : results_of_fits()) {
    double recorded;
    CHECK(bool(file >> recorded));
    CHECK_NEAR(value, recorded, 1e-5);
  }
}

}  // namespace
}  // namespace dagdc::testing

#include <iostream>

#include "testing.hpp"

int main(int count, char** arguments) {
  const auto [first, end] = dagdc::testing::suites.equal_range(count > 1 ? arguments[1] : "");
  if (first == end) std::cerr << "Name a suite of tests.\n";
  int failures = first == end;
  for (auto entry = first; entry != end; ++entry) {
    try {
      entry->second.run();
      std::cout << "ok      " << entry->second.name << '\n';
    } catch (const std::exception& error) {
      std::cout << "FAILED  " << entry->second.name << ", " << error.what() << '\n';
      ++failures;
    }
  }
  return failures;
}

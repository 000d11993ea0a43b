# One test program per instruction set that this machine runs. Build them with the target core_tests.
find_package(doctest CONFIG QUIET)
if(NOT doctest_FOUND) # the package itself must still build
  add_custom_target(core_tests
    COMMAND ${CMAKE_COMMAND} -E echo "The C++ tests need doctest. Install doctest-dev, then run make clean."
    COMMAND ${CMAKE_COMMAND} -E false)
  return()
endif()
add_library(doctest_main OBJECT EXCLUDE_FROM_ALL main.cpp)
target_compile_options(doctest_main PRIVATE -O0)
target_link_libraries(doctest_main PUBLIC doctest::doctest)

file(GLOB tests_baseline CONFIGURE_DEPENDS test_*.cpp)
set(tests_avx2 test_acyclicity.cpp test_instruction_sets.cpp test_pair_step.cpp test_subject_step.cpp)
add_custom_target(core_tests)

set(runnable_sets baseline)
if(avx2 IN_LIST instruction_sets)
  include(CheckCXXSourceRuns)
  check_cxx_source_runs("int main() { return !__builtin_cpu_supports(\"avx2\"); }" runs_avx2)
  if(runs_avx2)
    list(APPEND runnable_sets avx2)
  endif()
endif()

foreach(isa IN LISTS runnable_sets)
  add_executable(tests_${isa} EXCLUDE_FROM_ALL ${tests_${isa}})
  set_target_properties(tests_${isa} PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
  target_compile_options(tests_${isa} PRIVATE -O0) # builds three times as fast
  target_link_libraries(tests_${isa} PRIVATE core_${isa} doctest_main)
  add_dependencies(core_tests tests_${isa})

  add_test(NAME units.${isa} COMMAND tests_${isa} --source-file-exclude=*instruction_sets*)
  if(isa STREQUAL baseline)
    add_test(NAME record_results.baseline COMMAND tests_baseline --test-case=record_results*)
    set_tests_properties(record_results.baseline PROPERTIES FIXTURES_SETUP baseline_results)
  else()
    add_test(NAME agrees_with_baseline.${isa} COMMAND tests_${isa} --test-case=agrees_with_baseline*)
    set_tests_properties(agrees_with_baseline.${isa} PROPERTIES FIXTURES_REQUIRED baseline_results)
  endif()
endforeach()

# DAGDC_COMPARE_WITH names the folder of another platform's build, whose tests have been run.
if(DAGDC_COMPARE_WITH AND NOT DAGDC_COMPARE_WITH STREQUAL CMAKE_BINARY_DIR)
  add_test(NAME agrees_with_other_platform COMMAND tests_baseline --test-case=agrees_with_baseline*
           WORKING_DIRECTORY ${DAGDC_COMPARE_WITH}/tests/cpp)
endif()

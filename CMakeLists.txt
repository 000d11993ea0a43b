cmake_minimum_required(VERSION 3.20...4.1)
project(dagdc LANGUAGES CXX)

if(CMAKE_CXX_COMPILER_ID STREQUAL MSVC)
  message(FATAL_ERROR "Microsoft's compiler lacks the vector types that dagdc needs. Put MinGW-w64's "
                      "g++ on the PATH, and set CXX=g++. See docs/platforms.md.")
endif()

option(DAGDC_PYTHON "Build the Python modules; without them, only the core and its tests" ON)
option(DAGDC_TESTS "Build the C++ unit tests" OFF)
option(DAGDC_WERROR "Treat compiler warnings as errors" OFF)
option(DAGDC_BASELINE "Build only the baseline core, without AVX2 and AVX-512" OFF)
option(DAGDC_NATIVE "Build only the baseline core, and the fastest that this machine runs" OFF)
option(DAGDC_QUICK "For development: only the baseline core, compiled file by file" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

if(DAGDC_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
endif()
find_package(Threads REQUIRED)
# Without OpenMP a plain pool serves. On a Mac, a second OpenMP beside scikit-learn's aborts the
# process; on Windows, Python would not find its DLL.
if(NOT APPLE AND NOT WIN32)
  find_package(OpenMP COMPONENTS CXX)
endif()
include(extern/eigen.cmake)

# The whole core is built once per instruction set, each into a module of its own: Eigen compiled
# with different flags inside one binary would break the one-definition rule.
# Windows gets the baseline alone, because GCC does not align its stack for AVX there.
set(instruction_sets baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|amd64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64"
   AND NOT WIN32 AND NOT DAGDC_BASELINE AND NOT DAGDC_QUICK)
  list(APPEND instruction_sets avx2 avx512)
endif()
set(flags_avx2 -mavx2 -mfma)
set(flags_avx512 ${flags_avx2} -mavx512f -mavx512dq -mavx512vl)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU) # GCC 12 flags its own intrinsics; the other builds still check
  list(APPEND flags_avx512 -Wno-uninitialized -Wno-maybe-uninitialized)
endif()

if(MINGW)
  add_compile_options(-Wa,-mbig-obj) # Eigen's templates need more sections than the usual format has
  add_link_options(-static) # Python does not look for the compiler's DLLs on the PATH
endif()

if(NOT DAGDC_QUICK)
  # One translation unit instantiates Eigen's templates once, which halves the time to build.
  set(CMAKE_UNITY_BUILD ON)
  set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
endif()

include(CheckCXXSourceRuns)
set(feature_avx2 avx2)
set(feature_avx512 avx512vl)
set(runnable_sets baseline)
foreach(isa IN LISTS instruction_sets)
  if(feature_${isa} AND (DAGDC_NATIVE OR DAGDC_TESTS))
    check_cxx_source_runs("int main() { return !__builtin_cpu_supports(\"${feature_${isa}}\"); }"
                          runs_${isa})
    if(runs_${isa})
      list(APPEND runnable_sets ${isa})
    endif()
  endif()
endforeach()
if(DAGDC_NATIVE)
  list(GET runnable_sets 0 -1 runnable_sets)
  list(REMOVE_DUPLICATES runnable_sets)
  set(instruction_sets ${runnable_sets})
endif()

file(GLOB core_sources CONFIGURE_DEPENDS cpp/*/*.cpp)
file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
list(REMOVE_ITEM core_sources ${binding_sources})

foreach(isa IN LISTS instruction_sets)
  add_library(core_${isa} STATIC ${core_sources})
  target_include_directories(core_${isa} PUBLIC cpp)
  target_link_libraries(core_${isa} PUBLIC eigen Threads::Threads
                                           $<TARGET_NAME_IF_EXISTS:OpenMP::OpenMP_CXX>)
  target_compile_options(core_${isa} PUBLIC ${flags_${isa}} -fno-math-errno -Wall -Wextra -Wpedantic
                                            $<$<BOOL:${DAGDC_WERROR}>:-Werror>)
  if(NOT DAGDC_PYTHON)
    continue()
  endif()

  pybind11_add_module(_${isa} NO_EXTRAS ${binding_sources})
  target_compile_definitions(_${isa} PRIVATE DAGDC_MODULE=_${isa})
  target_compile_options(_${isa} PRIVATE -O1) # glue gains nothing from more, and builds slowly
  target_link_libraries(_${isa} PRIVATE core_${isa})
  install(TARGETS _${isa} DESTINATION dagdc/_core)
endforeach()

if(DAGDC_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()

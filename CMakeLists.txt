cmake_minimum_required(VERSION 3.20...4.1)
project(dagdc LANGUAGES CXX)

if(CMAKE_CXX_COMPILER_ID STREQUAL MSVC)
  message(FATAL_ERROR "Microsoft's compiler lacks the vector types that dagdc needs. Put MinGW-w64's "
                      "g++ on the PATH, and set CXX=g++. See docs/platforms.md.")
endif()

option(DAGDC_PYTHON "Build the Python modules; without them, only the core and its tests" ON)
option(DAGDC_TESTS "Build the C++ unit tests" OFF)
option(DAGDC_WERROR "Treat compiler warnings as errors" OFF)
option(DAGDC_BASELINE "Build only the baseline core, without the kernels for AVX2" OFF)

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

if(MINGW)
  add_compile_options(-Wa,-mbig-obj) # Eigen's templates need more sections than the usual format has
  add_link_options(-static) # Python does not look for the compiler's DLLs on the PATH
endif()

# The module `_baseline` holds everything. The kernels that gain from wider registers are built
# again for AVX2, into a small module of their own: Eigen compiled with different flags inside one
# binary would break the one-definition rule.
file(GLOB sources_baseline CONFIGURE_DEPENDS cpp/*/*.cpp)
file(GLOB sources_avx2 CONFIGURE_DEPENDS cpp/runtime/*.cpp cpp/stats/regression.cpp cpp/bindings/module.cpp)
foreach(hot admm direction graph)
  file(GLOB kernels CONFIGURE_DEPENDS cpp/${hot}/*.cpp cpp/bindings/${hot}.cpp)
  list(APPEND sources_avx2 ${kernels})
endforeach()
set(flags_avx2 -mavx2 -mfma)

# Windows gets the baseline alone, because GCC does not align its stack for AVX there.
set(instruction_sets baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|amd64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64"
   AND NOT WIN32 AND NOT DAGDC_BASELINE)
  list(APPEND instruction_sets avx2)
endif()

# Each folder is one translation unit, which instantiates Eigen's templates once.
set(CMAKE_UNITY_BUILD ON)
foreach(source IN LISTS sources_baseline)
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET folder FILENAME folder)
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()

foreach(isa IN LISTS instruction_sets)
  set(bindings ${sources_${isa}})
  list(FILTER bindings INCLUDE REGEX "/cpp/bindings/[^/]*$")
  list(REMOVE_ITEM sources_${isa} ${bindings})

  add_library(core_${isa} OBJECT ${sources_${isa}})
  set_target_properties(core_${isa} PROPERTIES UNITY_BUILD_MODE GROUP)
  target_include_directories(core_${isa} PUBLIC cpp)
  target_link_libraries(core_${isa} PUBLIC eigen Threads::Threads
                                           $<TARGET_NAME_IF_EXISTS:OpenMP::OpenMP_CXX>)
  target_compile_options(core_${isa} PUBLIC ${flags_${isa}} -fno-math-errno -Wall -Wextra -Wpedantic
                                            $<$<BOOL:${DAGDC_WERROR}>:-Werror>)
  if(NOT DAGDC_PYTHON)
    continue()
  endif()

  pybind11_add_module(_${isa} NO_EXTRAS ${bindings})
  set_target_properties(_${isa} PROPERTIES UNITY_BUILD_MODE GROUP)
  target_compile_definitions(_${isa} PRIVATE DAGDC_MODULE=_${isa})
  target_compile_options(_${isa} PRIVATE -O1) # glue gains nothing from more, and builds slowly
  target_link_libraries(_${isa} PRIVATE core_${isa})
  install(TARGETS _${isa} DESTINATION dagdc/_core)
endforeach()

if(DAGDC_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()

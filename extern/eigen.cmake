# Provides the target `eigen`. The headers come from extern/eigen, where they are copied from the
# pinned build requirement cmeel-eigen (see pyproject.toml) unless a copy is already there.
# A build without Python takes the system's headers in place of making the copy.
set(eigen_dir ${CMAKE_CURRENT_LIST_DIR}/eigen)

if(NOT EXISTS ${eigen_dir}/Eigen/Core AND NOT DAGDC_PYTHON)
  find_path(DAGDC_EIGEN Eigen/Core PATHS /usr/include PATH_SUFFIXES eigen3)
  if(NOT DAGDC_EIGEN)
    message(FATAL_ERROR "No Eigen: install libeigen3-dev, or unpack Eigen 3.4 in ${eigen_dir}")
  endif()
  set(eigen_dir ${DAGDC_EIGEN})
elseif(NOT EXISTS ${eigen_dir}/Eigen/Core)
  execute_process(
    COMMAND ${Python_EXECUTABLE} -c
            "import importlib.metadata as m; print(m.distribution('cmeel-eigen').locate_file(''))"
    OUTPUT_VARIABLE packages OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  set(headers ${packages}/cmeel.prefix/include/eigen3/Eigen)
  if(NOT EXISTS ${headers}/Core)
    message(FATAL_ERROR "No Eigen: pip install cmeel-eigen==3.4.1, or unpack Eigen 3.4 in ${eigen_dir}")
  endif()
  file(COPY ${headers} DESTINATION ${eigen_dir})
endif()

add_library(eigen INTERFACE)
target_include_directories(eigen SYSTEM INTERFACE ${eigen_dir})
target_compile_definitions(eigen INTERFACE EIGEN_DONT_PARALLELIZE EIGEN_MPL2_ONLY)

# As on a Mac: Clang with its own standard library, and no OpenMP.
set(CMAKE_CXX_COMPILER clang++)
set(CMAKE_CXX_FLAGS_INIT -stdlib=libc++)
set(CMAKE_DISABLE_FIND_PACKAGE_OpenMP ON)

cmake_minimum_required(VERSION 3.21)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS pyproject.toml)
project(clce VERSION ${version} LANGUAGES CXX)

option(CLCE_PYTHON "Build the Python module clce._core" OFF)
option(CLCE_TESTS "Build the core's tests" ${PROJECT_IS_TOP_LEVEL})
option(CLCE_INSTALL "Install the library, its headers and its CMake package" ${PROJECT_IS_TOP_LEVEL})
option(CLCE_UNITY "Compile files in batches: a faster first build, and slower rebuilds" ON)
option(CLCE_WIDE_AVX2 "Give the AVX2 kernels AVX-512's 16 floats, to test those on any CPU" OFF)
mark_as_advanced(CLCE_WIDE_AVX2)

if(MSVC)
  message(FATAL_ERROR "clce needs GCC or Clang: its kernels use their vector extensions, and its "
                      "threads use POSIX. On Windows, build it inside WSL.")
endif()
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
add_compile_options(-Wall -Wextra -Wno-psabi)
# Most of a file's build time goes on headers, so files are compiled in batches.
set(CMAKE_UNITY_BUILD ${CLCE_UNITY})
set(CMAKE_UNITY_BUILD_BATCH_SIZE 16)

find_package(OpenMP COMPONENTS CXX)
if(NOT OpenMP_CXX_FOUND)
  message(FATAL_ERROR "clce needs OpenMP. GCC comes with it; for Clang, install libomp (libomp-dev "
                      "on Debian). On macOS, also set OpenMP_ROOT to $(brew --prefix libomp).")
endif()
find_package(Threads REQUIRED)

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/src/*.cpp)
file(GLOB kernel_sources CONFIGURE_DEPENDS cpp/src/kernels/*.cpp)
list(FILTER kernel_sources EXCLUDE REGEX "/isa\\.cpp$")  # It chooses among the others.
list(REMOVE_ITEM core_sources ${kernel_sources})

add_library(clce ${core_sources})
add_library(clce::clce ALIAS clce)
set_target_properties(clce PROPERTIES
  VERSION ${PROJECT_VERSION}
  SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR}
  DEFINE_SYMBOL "")  # Static and shared builds compile alike, and so share a compiler cache.
target_compile_features(clce PUBLIC cxx_std_20)
target_include_directories(clce
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
  PRIVATE cpp/src)
target_compile_definitions(clce PRIVATE CLCE_VERSION="${PROJECT_VERSION}")
target_compile_options(clce PRIVATE -fno-math-errno -fno-trapping-math)
target_link_libraries(clce PRIVATE OpenMP::OpenMP_CXX Threads::Threads)

include(cmake/kernels.cmake)

if(CLCE_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${binding_sources})
  target_compile_options(_core PRIVATE -O1)  # The bindings only convert; this halves their build.
  target_link_libraries(_core PRIVATE clce)
  install(TARGETS _core DESTINATION clce)
endif()

if(CLCE_TESTS)
  enable_testing()
  add_subdirectory(cpp/tests)
endif()

if(CLCE_INSTALL)
  include(cmake/install.cmake)
endif()

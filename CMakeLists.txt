cmake_minimum_required(VERSION 3.21)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS pyproject.toml)
if(CMAKE_GENERATOR MATCHES "Visual Studio" AND NOT CMAKE_GENERATOR_TOOLSET AND NOT PROJECT_NAME)
  set(CMAKE_GENERATOR_TOOLSET ClangCL)
endif()
project(clce VERSION ${version} LANGUAGES CXX)

option(CLCE_PYTHON "Build the Python module clce._core" OFF)
option(CLCE_TESTS "Build the core's tests" ${PROJECT_IS_TOP_LEVEL})
option(CLCE_INSTALL "Install the library, its headers and its CMake package" ${PROJECT_IS_TOP_LEVEL})
option(CLCE_OPENMP "Use OpenMP's threads if the compiler has it, and else standard threads" ON)
option(CLCE_UNITY "Compile files in batches: a faster first build, and slower rebuilds" ON)
option(CLCE_WIDE_AVX2 "Give the AVX2 kernels AVX-512's 16 floats, to test those on any CPU" OFF)
mark_as_advanced(CLCE_WIDE_AVX2)

if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  message(FATAL_ERROR "clce needs GCC or Clang, whose vector extensions its kernels use. In Visual "
                      "Studio, add the component \"C++ Clang tools for Windows\".")
endif()
include(cmake/toolchain.cmake)
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_WINDOWS_EXPORT_ALL_SYMBOLS ON)
clce_flags(warnings -Wall -Wextra -Wno-psabi)
add_compile_options(${warnings})
# Most of a file's build time goes on headers, so files are compiled in batches.
set(CMAKE_UNITY_BUILD ${CLCE_UNITY})
set(CMAKE_UNITY_BUILD_BATCH_SIZE 16)

find_package(Threads REQUIRED)
set(thread_libraries Threads::Threads)
# A wheel cannot count on clang-cl's OpenMP library, which is not part of Windows.
if(CLCE_OPENMP AND NOT MSVC)
  find_package(OpenMP COMPONENTS CXX)
endif()
if(CLCE_OPENMP AND TARGET OpenMP::OpenMP_CXX)
  list(APPEND thread_libraries OpenMP::OpenMP_CXX)
else()
  message(STATUS "clce: building with standard threads, without OpenMP")
endif()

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
clce_flags(math_flags -fno-math-errno -fno-trapping-math -fopenmp-simd)
target_compile_options(clce PRIVATE ${math_flags})
target_link_libraries(clce PRIVATE ${thread_libraries})
if(BUILD_SHARED_LIBS)
  clce_limit_exports(clce library)
endif()

include(cmake/kernels.cmake)

if(CLCE_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${binding_sources})
  target_compile_options(_core PRIVATE -O1)  # The bindings only convert; this halves their build.
  target_link_libraries(_core PRIVATE clce)
  clce_limit_exports(_core module)
  install(TARGETS _core DESTINATION clce)
endif()

if(CLCE_TESTS)
  enable_testing()
  add_subdirectory(cpp/tests)
endif()

if(CLCE_INSTALL)
  include(cmake/install.cmake)
endif()

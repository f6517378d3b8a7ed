# One program holds every test. ctest runs each test_*.cpp once for each instruction set, and skips
# the sets that the CPU lacks.

file(GLOB test_sources CONFIGURE_DEPENDS *.cpp)
add_executable(clce_tests ${test_sources})
target_include_directories(clce_tests PRIVATE ../include ../src)
target_compile_options(clce_tests PRIVATE -O1)
# The objects themselves, since a shared library hides the internals that some tests call.
foreach(part IN ITEMS "" ${clce_isas})
  string(JOIN _ objects clce ${part})
  target_sources(clce_tests PRIVATE $<TARGET_OBJECTS:${objects}>)
endforeach()
target_link_libraries(clce_tests PRIVATE ${thread_libraries})

list(FILTER test_sources INCLUDE REGEX "/test_[^/]*$")
foreach(source IN LISTS test_sources)
  cmake_path(GET source STEM name)
  foreach(isa IN LISTS clce_isas)
    add_test(NAME ${name}.${isa} COMMAND clce_tests ${name}.cpp)
    set_tests_properties(${name}.${isa} PROPERTIES
      ENVIRONMENT "CLCE_ISA=${isa};OMP_WAIT_POLICY=passive"
      SKIP_RETURN_CODE 77)
  endforeach()
endforeach()

# Compiles the hot loops once for each instruction set, and lists the sets in clce_isas. The
# portable ones come first, so that the linker keeps their copy of any inline function that the
# sets share.

function(clce_add_kernels isa vector_floats)
  add_library(clce_${isa} OBJECT ${kernel_sources})
  set_target_properties(clce_${isa} PROPERTIES UNITY_BUILD OFF)  # Their local names collide.
  target_include_directories(clce_${isa} PRIVATE cpp/include cpp/src)
  target_compile_definitions(clce_${isa} PRIVATE CLCE_ISA=${isa} CLCE_VECTOR_FLOATS=${vector_floats})
  clce_flags(flags -fno-math-errno -fno-trapping-math -ffp-contract=fast ${ARGN})
  target_compile_options(clce_${isa} PRIVATE ${flags})
  target_sources(clce PRIVATE $<TARGET_OBJECTS:clce_${isa}>)
  set(clce_isas ${clce_isas} ${isa} PARENT_SCOPE)
endfunction()

clce_add_kernels(portable 4)

include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" CLCE_X86_64)
if(CLCE_X86_64)
  clce_add_kernels(avx2 $<IF:$<BOOL:${CLCE_WIDE_AVX2}>,16,8> -mavx2 -mfma)
  clce_add_kernels(avx512 16 -mavx512f -mavx512vl -mavx512dq -mavx512bw -mfma)
endif()

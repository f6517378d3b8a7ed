# What differs between compilers and linkers.

# Sets `name` to GCC-style flags, in the form that this compiler takes.
function(clce_flags name)
  set(flags ${ARGN})
  if(MSVC)
    list(TRANSFORM flags PREPEND /clang:)
  endif()
  set(${name} ${flags} PARENT_SCOPE)
endfunction()

# Hidden visibility leaves the standard library's templates exported, so the linker is told too.
# `kind` is library or module.
function(clce_limit_exports target kind)
  if(APPLE AND kind STREQUAL "module")
    target_link_options(${target} PRIVATE LINKER:-exported_symbol,_PyInit__core)
  elseif(UNIX AND NOT APPLE)
    target_link_options(${target} PRIVATE
      LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/${kind}.map)
  endif()
endfunction()

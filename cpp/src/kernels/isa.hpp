// Picks the kernels for this CPU at run time.
#pragma once

#include <cstdint>

namespace clce {

enum class Isa : std::uint8_t { portable, avx2, avx512 };

Isa active_isa();

/// A Table is a struct of function pointers with `template <Isa> static Table make()`. A file in
/// kernels/ defines that, and instantiates it for the instruction set it is being compiled for.
template <class Table>
const Table& kernels() {
  static const Table table = [] {
    [[maybe_unused]] const Isa isa = active_isa();
#ifdef __x86_64__
    if (isa == Isa::avx512) return Table::template make<Isa::avx512>();
    if (isa == Isa::avx2) return Table::template make<Isa::avx2>();
#endif
    return Table::template make<Isa::portable>();
  }();
  return table;
}

}  // namespace clce

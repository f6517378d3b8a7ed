// Prints the seconds that one core needs for a vector load, store and multiply-add, with nothing
// else to do and the data in its first-level cache. limits.py builds it, with REG as "ymm" or
// "zmm".
#include <algorithm>
#include <chrono>
#include <iostream>

// Twelve copies of an instruction, each with its own register \i, so that none waits for another.
#define TWELVE(instruction)                                                                        \
  asm volatile(".irp i,0,1,2,3,4,5,6,7,8,9,10,11\n" instruction "\n.endr"                          \
               :                                                                                   \
               : "r"(memory)                                                                       \
               : "memory", "xmm0", "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "xmm8", \
                 "xmm9", "xmm10", "xmm11")
#define V "%%" REG "\\i"

namespace {

alignas(64) float memory[12 * 16];

template <class Step>
double seconds_each(Step twelve) {
  constexpr int repeats = 1'000'000;
  std::chrono::duration<double> best = std::chrono::hours(1);
  for (int round = 0; round < 200; ++round) {
    const auto start = std::chrono::steady_clock::now();
    TWELVE("vmovaps (%0), " V);
    for (int repeat = 0; repeat < repeats; ++repeat) twelve();
    best = std::min<decltype(best)>(best, std::chrono::steady_clock::now() - start);
  }
  return best.count() / (12 * repeats);
}

}  // namespace

int main() {
  std::cout << seconds_each([] { TWELVE("vmovaps 64*\\i(%0), " V); }) << " "
            << seconds_each([] { TWELVE("vmovaps " V ", 64*\\i(%0)"); }) << " "
            << seconds_each([] { TWELVE("vfmadd231ps " V ", " V ", " V); }) << "\n";
}

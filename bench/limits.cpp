// Prints the seconds that one core needs for a vector load, store and multiply-add, with nothing
// else to do and the data in its first-level cache. limits.py builds and runs it.
#include <algorithm>
#include <chrono>
#include <iostream>

namespace {

using Vector = float __attribute__((vector_size(4 * WIDTH)));
constexpr int chains = 12;
constexpr int repeats = 1'000'000;
volatile Vector memory[chains];

template <class Step>
double seconds_each(Step step) {
  Vector values[chains] = {};
  std::chrono::duration<double> best = std::chrono::hours(1);
  for (int round = 0; round < 30; ++round) {
    const auto start = std::chrono::steady_clock::now();
    for (int repeat = 0; repeat < repeats; ++repeat) {
#pragma GCC unroll 12
      for (int i = 0; i < chains; ++i) {
        step(values[i], memory[i]);
        asm volatile("" : "+x"(values[i]));  // Keeps the step, and its value in a register.
      }
    }
    best = std::min<decltype(best)>(best, std::chrono::steady_clock::now() - start);
  }
  return best.count() / (chains * repeats);
}

}  // namespace

int main() {
  std::cout << seconds_each([](Vector& value, volatile Vector& cell) { value = cell; }) << " "
            << seconds_each([](Vector& value, volatile Vector& cell) { cell = value; }) << " "
            << seconds_each([](Vector& value, volatile Vector&) { value += value * value; })
            << "\n";
}

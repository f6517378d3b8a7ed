// clce_tests [FILE or TEST] runs the tests of one file, one test, or all.
#include "harness.hpp"

#include <cmath>
#include <cstdlib>
#include <iostream>
#include <utility>
#include <vector>

#include "clce/execution.hpp"

namespace clce::test {
namespace {

struct Test {
  std::string_view file;
  std::string_view name;
  void (*body)();
};

// Not a std::exception, so that no test catches it by accident.
struct Failure {
  std::string text;
};

std::vector<Test>& tests() {
  static std::vector<Test> all;
  return all;
}

std::string current_context;

bool passes(const Test& test) {
  current_context.clear();
  try {
    test.body();
    return true;
  } catch (const Failure& failure) {
    std::cout << test.file << ":" << failure.text << "\n";
  } catch (const std::exception& error) {
    std::cout << test.file << ": threw " << error.what() << "\n";
  }
  std::cout << "  FAILED " << test.name << " " << current_context << "\n";
  return false;
}

}  // namespace

bool add(std::string_view file, std::string_view name, void (*body)()) {
  tests().push_back({file, name, body});
  return true;
}

void describe(std::string context) { current_context = std::move(context); }

void check(bool held, std::string_view claim, int line) {
  if (!held) throw Failure{message(line, ": expected ", claim)};
}

void check_near(double found, double expected, double tolerance, std::string_view name, int line) {
  if (std::abs(found - expected) <= tolerance) return;
  throw Failure{message(line, ": ", name, " is ", found, ", not ", expected, " +- ", tolerance)};
}

}  // namespace clce::test

int main(int argc, char** argv) {
  const std::string isa = clce::build_info().isa;
  const char* wanted = std::getenv("CLCE_ISA");
  if (wanted != nullptr && *wanted != '\0' && isa != wanted) {
    std::cout << "skipped: this CPU lacks " << wanted << "\n";
    return 77;
  }
  int passed = 0;
  int failed = 0;
  for (const auto& test : clce::test::tests()) {
    if (argc > 1 && !test.file.ends_with(argv[1]) && test.name != argv[1]) continue;
    ++(clce::test::passes(test) ? passed : failed);
  }
  std::cout << isa << ": " << passed << " passed, " << failed << " failed\n";
  return failed > 0 || passed == 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}

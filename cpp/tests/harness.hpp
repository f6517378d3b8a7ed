// All the test framework there is, so that testing needs nothing but CMake and a compiler.
#pragma once

#include <exception>
#include <string>
#include <string_view>

#include "support/message.hpp"

/// TEST(name) { ... } defines a test and adds it to the run.
#define TEST(name)                                                                    \
  static void name();                                                                 \
  [[maybe_unused]] static const bool name##_added = test::add(__FILE__, #name, name); \
  static void name()

#define CHECK(...) test::check(__VA_ARGS__, #__VA_ARGS__, __LINE__)
#define CHECK_NEAR(found, expected, tolerance) \
  test::check_near(found, expected, tolerance, #found, __LINE__)
/// The statement throws an Error whose message holds `cause`.
#define CHECK_THROWS(Error, cause, ...) \
  test::check_throws<Error>([&] { (void)(__VA_ARGS__); }, cause, __LINE__)

namespace clce::test {

bool add(std::string_view file, std::string_view name, void (*body)());

/// Says which case of a loop is running, in case it fails.
void describe(std::string context);

/// A failure ends the test.
void check(bool held, std::string_view claim, int line);
void check_near(double found, double expected, double tolerance, std::string_view name, int line);

template <class Error, class Statement>
void check_throws(const Statement& statement, std::string_view cause, int line) {
  std::string text = "no error";
  try {
    statement();
  } catch (const Error& error) {
    text = error.what();
  }
  check(text.find(cause) != std::string::npos, message("'", cause, "' in '", text, "'"), line);
}

}  // namespace clce::test

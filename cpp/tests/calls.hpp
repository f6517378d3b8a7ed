// Every public function on arrays in one form, so that test_contract.cpp can hold them all to the
// same promises. A new function gets an entry in calls.cpp.
#pragma once

#include <functional>
#include <string_view>
#include <vector>

#include "cases.hpp"
#include "clce/execution.hpp"

namespace clce::test {

/// A function with its geometry and options chosen.
struct Call {
  std::string_view name;
  /// The shapes that it takes and gives.
  Array input;
  Array output;
  std::function<void(Input, Output, const Execution&)> run;
};

/// Options are drawn from `random`. A call throws GeometryError if it does not serve the case.
std::vector<Call> every_call(const Case& scan, Random& random);

}  // namespace clce::test

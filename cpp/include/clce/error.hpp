// What the library throws for bad input. Every message names the cause.
#pragma once

#include <stdexcept>

#include "clce/export.hpp"

namespace CLCE_PUBLIC clce {

/// A geometry or grid that is impossible, too large, or not served by the chosen method.
class GeometryError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// An array of the wrong shape, or one that holds NaN or inf.
class DataError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

// An option out of its range throws a plain std::invalid_argument.

}  // namespace CLCE_PUBLIC clce

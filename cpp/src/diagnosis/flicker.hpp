#pragma once

#include "diagnosis/faults.hpp"

namespace clce {

/// Where air is missing or too noisy, flicker shows as fast changes in the mean of a view. Those of
/// the object differ from band to band, and flicker is the same in all. By view; empty if it has no
/// clear sign of any.
Series flicker_from_means(const Inspection& scan);

}  // namespace clce

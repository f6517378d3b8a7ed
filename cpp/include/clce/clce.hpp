// The whole library. Each header below documents its own part.
#pragma once

#include "clce/calibration.hpp"
#include "clce/completion.hpp"
#include "clce/cone_geometry.hpp"
#include "clce/equations.hpp"
#include "clce/error.hpp"
#include "clce/execution.hpp"
#include "clce/fbp.hpp"
#include "clce/geometry.hpp"
#include "clce/interpolation.hpp"
#include "clce/per_slice.hpp"
#include "clce/projector.hpp"
#include "clce/reconstruct.hpp"
#include "clce/refine.hpp"
#include "clce/repair.hpp"
#include "clce/simulate.hpp"
#include "clce/stack.hpp"

#pragma once

#include "clce/cone_geometry.hpp"

namespace clce {

/// The same path with the channels of `fan`, and with each row split in `parts`.
inline ConeBeam with_fan(const ConeBeam& cone, const FanBeam& fan, int parts = 1) {
  const bool is_arc = fan.detector() == Detector::arc;
  return (is_arc ? ConeBeam::arc : ConeBeam::flat)(
      cone.angles(), cone.rows() * parts, fan.channels(), cone.row_pitch() / parts,
      is_arc ? fan.channel_angle() : fan.channel_pitch(), fan.source_to_center(),
      cone.source_to_detector(),
      {fan.center(), cone.center_row() * parts + (parts - 1) / 2.0, cone.heights(), cone.roll()});
}

}  // namespace clce

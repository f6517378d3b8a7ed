// What is assumed of a sinogram before its views are seen.
#pragma once

#include "kernels/links.hpp"

namespace clce {

class Prior {
 public:
  Prior() = default;
  Prior(const Prior&) = delete;
  Prior(Prior&&) = delete;
  Prior& operator=(const Prior&) = delete;
  Prior& operator=(Prior&&) = delete;
  virtual ~Prior() = default;

  /// One entry for each link. Harmonics beyond the layout's limit get 0.
  virtual void look_up(const LinkBatch& batch, LinkVariances* out) const = 0;
};

}  // namespace clce

// Which options each method of reconstruct() uses.
#pragma once

#include <array>

#include "clce/reconstruct.hpp"
#include "support/checks.hpp"

namespace clce {

inline bool sets_filter(const ReconstructOptions& options) {
  return options.filter != Filter::ram_lak || options.cutoff != 1;
}

inline void require_usable_options(const ReconstructOptions& options, Method method) {
  constexpr std::array names = {"completion", "fbp", "iterative"};
  const std::string_view name = names.at(static_cast<std::size_t>(method));
  const std::string_view remark =
      options.method == Method::automatic ? ", which 'auto' chose for this scan" : "";
  const ReconstructOptions defaults;
  require_options_apply(
      name, {"completion", "iterative"},
      {{"noise", options.noise.has_value()}, {"weights", options.weights.size() > 0}}, remark);
  require_options_apply(name, {"completion", "fbp"},
                        {{"filter", options.filter != defaults.filter},
                         {"cutoff", options.cutoff != defaults.cutoff}},
                        remark);
  require_options_apply(name, {"iterative"},
                        {{"strength", options.strength != defaults.strength},
                         {"iterations", options.iterations != defaults.iterations},
                         {"nonnegative", options.nonnegative != defaults.nonnegative},
                         {"start", options.start.size() > 0},
                         {"slice_spacing", options.slice_spacing.has_value()}},
                        remark);
  if (options.slice_spacing) require_positive(*options.slice_spacing, "slice_spacing");
}

}  // namespace clce

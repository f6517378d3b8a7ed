#include "completion/link_groups.hpp"

#include "support/parallel.hpp"

namespace clce {

LinkGroups::LinkGroups(const Layout& layout, const Execution& execution)
    : size_(2 * layout.slots()),
      reach_(layout.cyclic ? size_ - 1 : std::min(size_ - 1, 2 * layout.max_alias() + 1)),
      groups_(layout.groups()) {
  const Index slots = layout.slots();
  const auto narrow = [](Index value) { return static_cast<std::int32_t>(value); };
  parallel_for(execution, layout.groups(), [&](Index index, int) {
    LinkGroup& group = groups_[index];
    group.has_copies = index == 0 || index == layout.groups() - 1;
    for (Index row = 0; row < size_; ++row) {
      const Index bin = layout.bin(index, row / 2) * (row % 2 == 0 ? 1 : -1);
      group.bins.push_back(layout.measured(bin) ? wrap(bin, layout.length) : -1);
    }
    const auto measured_row = [&](Index row) {
      return row >= 0 && row < size_ && group.bins[row] >= 0 ? row : size_;
    };
    for (Index alias = -layout.max_alias(); alias <= layout.max_alias(); ++alias) {
      const Index overhang = layout.cyclic ? 0 : alias;
      for (Index slot = std::min<Index>(overhang, 0); slot < slots + std::max<Index>(overhang, 0);
           ++slot) {
        const Index first = measured_row(2 * slot);
        const Index second =
            measured_row(2 * (layout.cyclic ? wrap(slot - alias, slots) : slot - alias) + 1);
        if (first == size_ && second == size_) continue;
        const Index frequency = layout.frequency(layout.bin(index, slot), alias);
        group.links.push_back({narrow(first), narrow(second), narrow(entry(first, first)),
                               narrow(entry(second, second)), narrow(entry(first, second)),
                               narrow(alias * layout.views), narrow(std::abs(frequency))});
        group.rises.push_back(frequency >= 0);
      }
    }
  });
  std::erase_if(groups_, [](const LinkGroup& group) { return group.links.empty(); });
}

}  // namespace clce

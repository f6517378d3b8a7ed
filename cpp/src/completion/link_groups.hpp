// The shape of each group's system, which is the same for all residues.
//
// Row 2s is the bin of slot s, and row 2s + 1 its negative. One more row, kept at 0, stands for
// every bin that was not measured.
#pragma once

#include <algorithm>
#include <vector>

#include "clce/execution.hpp"
#include "completion/layout.hpp"
#include "kernels/links.hpp"

namespace clce {

struct LinkGroup {
  /// Where each row's bin is stored, or -1 if it was not measured.
  std::vector<Index> bins;
  /// By rising alias.
  std::vector<Link> links;
  /// Whether each link's first bin holds its positive frequency, and the second its negative.
  std::vector<bool> rises;
  /// The first and last groups hold each of their bins twice.
  bool has_copies;
};

class LinkGroups {
 public:
  LinkGroups(const Layout& layout, const Execution& execution);

  /// Of the band matrix, without the extra row.
  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] Index reach() const { return reach_; }
  [[nodiscard]] Index entry(Index a, Index b) const {
    if (a == size_ || b == size_) return size_ * (reach_ + 1);
    return std::min(a, b) * (reach_ + 1) + std::abs(a - b);
  }
  /// Those that have a measured bin.
  [[nodiscard]] const std::vector<LinkGroup>& groups() const { return groups_; }

 private:
  Index size_;
  Index reach_;
  std::vector<LinkGroup> groups_;
};

}  // namespace clce

// Complex FFTs of any length, eight at a time.
#pragma once

#include <memory>
#include <vector>

#include "kernels/fft.hpp"
#include "support/buffer.hpp"

namespace clce {

/// The next length whose only prime factors are 2, 3 and 5.
Index fast_length(Index minimum);

/// exp(i angle)
Phase unit_phase(double angle);

/// A plan, which threads may share. Neither direction is scaled.
class Fft {
 public:
  explicit Fft(Index length);

  [[nodiscard]] Index length() const { return length_; }
  /// Room for one transform: the signal comes first, and scratch memory after it.
  [[nodiscard]] Buffer<ComplexLanes> workspace() const;
  /// One for each worker of a parallel loop.
  [[nodiscard]] std::vector<Buffer<ComplexLanes>> workspaces(int workers) const;

  /// X[k] = sum of x[n] exp(-2 pi i k n / length), in place at the start of a workspace.
  void forward(ComplexLanes* workspace) const { transform(workspace, false); }
  void inverse(ComplexLanes* workspace) const { transform(workspace, true); }

 private:
  void transform(ComplexLanes* data, bool inverse) const;
  void transform_directly(ComplexLanes* data, bool inverse) const;
  void plan_convolution();

  Index length_;
  std::vector<int> radices_;
  std::vector<Phase> roots_;
  // Bluestein's convolution with a chirp, for lengths with a large prime factor.
  std::unique_ptr<Fft> padded_;
  std::vector<Phase> chirp_;
  std::vector<Phase> chirp_spectrum_;
};

}  // namespace clce

#pragma once

#include <cstddef>
#include <vector>

#include "sampling/memory.hpp"
#include "sampling/trajectory.hpp"

namespace gpdm {

/// Remembering, with one plant in each lane of a vector.
///
/// Under a window all trajectories store and drop at the same steps, so one instruction can serve them all. That is
/// about twice as fast where the rank and the window are small, and bookkeeping would otherwise outweigh arithmetic.
class WindowPack final : public Lagged<Plants> {
 public:
  static bool suits(const Model& model, const Demand& demand) noexcept;
  static Way way(const Model& model, const Demand& demand);
  WindowPack(const Model& model, const Demand& demand, std::size_t size);

  void start(PerSample histories, std::uint64_t first_sample, std::size_t count) noexcept override;
  /// Takes no `mean_offsets`: they come only in lockstep, which a pack does not suit.
  void step(PerSample innovations, PerSample mean_offsets) noexcept override;

 private:
  using Vector = simd::Vector;

  /// Turns `values_[o]` from the prior mean into a draw of f, and remembers it. Returns the points dropped.
  unsigned draw(std::size_t o) noexcept;

  std::vector<Memory<Vector>> memories_;
  BasicBuffer<Vector> regressor_;
  BasicBuffer<Vector> cross_;
  BasicBuffer<Vector> values_;
  BasicBuffer<Vector> innovations_;
};

}  // namespace gpdm

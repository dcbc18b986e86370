#pragma once

#include <cstddef>
#include <vector>

#include "buffer.hpp"
#include "cholesky.hpp"
#include "gpdm/model.hpp"
#include "simd.hpp"
#include "trajectory.hpp"

namespace gpdm {

/// The memories of `simd::lanes` trajectories, one in each lane of a vector.
///
/// Under a window all trajectories store and drop at the same steps, so one instruction can serve them all. That is
/// about twice as fast where the rank and the window are small, and bookkeeping would otherwise outweigh arithmetic.
/// Every operation and every order of summation is that of Memory, so a sample has the same bits in a pack as alone.
class WindowPack {
 public:
  /// Whether each kernel is a single stationary one, under which every point is stored.
  static bool suits(const Model& model) noexcept;

  /// The model must outlive the pack.
  WindowPack(const Model& model, std::size_t length);

  void forget_all() noexcept;
  /// Predicts and draws for `count` ≤ lanes trajectories whose inputs are set. `innovations` are as in their `draw`.
  void step(Trajectory* members, const double* const* innovations, std::size_t count) noexcept;

 private:
  using Vector = simd::Vector;

  struct Output {
    SlidingCholesky<Vector> factor;
    BasicBuffer<Vector> features;  ///< By slot.
    BasicBuffer<Vector> link;
  };

  template <Kernel::Kind K>
  void correlate(const Posterior& posterior, Output& output) noexcept;
  /// Turns `values_[o]` from the prior mean into a draw of f, and remembers it.
  void draw(std::size_t o) noexcept;

  const Model* model_;
  std::size_t length_;
  std::vector<Output> outputs_;
  BasicBuffer<Vector> points_;  ///< By slot. All outputs store the same, and the free slot holds the regressor.
  BasicBuffer<Vector> cross_;
  BasicBuffer<Vector> values_;
  BasicBuffer<Vector> innovations_;
};

}  // namespace gpdm

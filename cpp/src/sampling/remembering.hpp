#pragma once

#include <cstddef>
#include <vector>

#include "sampling/memory.hpp"
#include "sampling/trajectory.hpp"

namespace gpdm {

/// The paper's way: each draw of f is conditioned on a memory of the trajectory's earlier ones. The plants go through
/// T together. With `mean_only` there is neither a memory nor a draw.
class Remembering final : public Lagged<SinglePlant> {
 public:
  /// The doubles that a step reads.
  struct Load {
    Load(const Model& model, const Demand& demand) noexcept;
    [[nodiscard]] double flops() const noexcept { return 2 * shared + 4 * own + overhead; }

    std::size_t most_points;
    bool grows;           ///< A memory starts small, and grows as it fills.
    std::size_t room;     ///< The points that it starts with room for.
    double shared = 0.0;  ///< In the matrices T, which the plants read once per step.
    double own = 0.0;     ///< In one plant's memories.
    double overhead;
  };

  static Way way(const Model& model, const Demand& demand);
  Remembering(const Model& model, const Demand& demand, std::size_t size);

  void start(PerSample histories, std::uint64_t first_sample, std::size_t count) noexcept override;
  void step(PerSample innovations, PerSample mean_offsets) override;
  void predict(double* mean, double* variance) override;
  [[nodiscard]] std::vector<double> snapshot() override;
  void restore(const double* snapshot, std::size_t size) override;
  void touch() noexcept override;

  /// After `predict`, in place of a step: remembers a measured next state, which has that distribution. Returns the
  /// largest stored residual, in deviations.
  double measure(const double* state, const double* mean, const double* variance) noexcept;
  [[nodiscard]] double* regressor() noexcept { return members_[0].regressor(); }

 private:
  /// The most plants that go through T together.
  static constexpr std::size_t most_together = 24;

  /// Writes the mean of f to `next` of each listed plant, and conditions its memories on the regressor.
  void condition(const std::size_t* plants, std::size_t count);
  void condition(const std::size_t* plants, std::size_t count, std::size_t begin, std::size_t end) noexcept;
  void draw(std::size_t plant, const double* given) noexcept;
  Memory<double>& memory(std::size_t plant, std::size_t output) noexcept {
    return memories_[plant * model_.states() + output];
  }
  [[nodiscard]] std::size_t least_snapshot_size() const noexcept;

  MemoryPolicy policy_;
  bool sampled_;
  std::size_t stride_;
  Buffer cross_;  ///< k(Z, x): of one plant's outputs, or of one output of all plants.
  std::vector<Memory<double>> memories_;
};

}  // namespace gpdm

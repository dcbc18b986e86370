#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "sampling/hidden_start.hpp"
#include "sampling/plants.hpp"

namespace gpdm {

/// One sample of a hidden-state model at step 0: its structure, its parameters and its start, all standardised.
/// Nothing allocates after construction.
class HiddenDraw {
 public:
  HiddenDraw(const Model& model, const Demand& demand);
  static double bytes(const Model& model) noexcept;

  void draw(const double* history, std::uint64_t sample) noexcept;
  void touch() noexcept;

  [[nodiscard]] const Structure& structure() const noexcept { return hidden_.structures[chosen_]; }
  [[nodiscard]] const double* parameters() const noexcept { return parameters_.data(); }
  [[nodiscard]] const double* state() const noexcept { return regressor_.data(); }
  /// An output's latest values of e, newest first.
  [[nodiscard]] const double* disturbance(std::size_t output) const noexcept {
    return &disturbances_[output * (sizes_.lags + 1)];
  }
  /// ŷ + e, and the same less the sensor's white noise.
  [[nodiscard]] double output(std::size_t o) const noexcept {
    return next_[structure().map.order() + o] + *disturbance(o);
  }
  [[nodiscard]] double clean_output(std::size_t o) const noexcept;
  /// With the missing inputs filled in.
  [[nodiscard]] const double* history() const noexcept { return estimator_.history(); }

 private:
  [[nodiscard]] std::size_t choose_structure(std::uint64_t sample) const noexcept;
  /// The next `count` draws of the start, which are zero for the mean.
  const double* normals(std::size_t count) noexcept;
  void draw_around(const StartEstimator::Estimate& estimate) noexcept;
  void run_unmeasured(std::size_t row) noexcept;

  const Model& model_;
  const HiddenState& hidden_;
  HiddenState::Sizes sizes_;
  Key key_;
  bool mean_only_;
  StartEstimator estimator_;
  std::size_t chosen_ = 0;
  std::uint64_t sample_ = 0;
  std::uint64_t batches_ = 0;
  Buffer parameters_;
  Buffer normals_;
  Buffer regressor_;
  Buffer next_;  ///< [x⁺; ŷ], and then e.
  Buffer disturbances_;
  std::vector<HiddenMap::Unit> units_;
};

}  // namespace gpdm

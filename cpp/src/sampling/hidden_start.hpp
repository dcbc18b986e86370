#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "dynamics/hidden_state.hpp"
#include "gpdm/model.hpp"
#include "support/buffer.hpp"

namespace gpdm {

/// Estimates where a hidden-state plant is from its latest rows. Nothing allocates after construction.
///
/// The unknown is the state x₀ before the oldest row that tells anything, with the prior N(rest, 2 I). Given x₀ the
/// residuals e follow, and whitening them by their autoregression leaves a least-squares problem, which Gauss–Newton
/// solves on Givens rotations. All that a plant starts from is then linear in the remaining doubt about x₀.
class StartEstimator {
 public:
  /// One structure's estimate. Each row is a value, then its change for each of `order` standard normal draws.
  struct Estimate {
    Buffer rows;
    std::size_t next_row = 0;  ///< The first row of the history after the last that has an output.
    std::size_t known = 0;     ///< How many values of each e there are.
    bool valid = false;
  };

  explicit StartEstimator(const Model& model);
  static double bytes(const Model& model) noexcept;

  /// Takes a history. The estimates are kept if it equals the last one.
  void read(const double* history) noexcept;
  const Estimate& estimate(std::size_t structure) noexcept;
  void touch() noexcept;

  /// The history, in which a missing input has taken the value before it, or else the oldest that was given.
  [[nodiscard]] const double* history() const noexcept { return history_.data(); }
  /// Writes the delayed, standardised inputs that led to a row of the history, and then 1.
  void drive(std::size_t row, double* to) const noexcept;

  // The rows of an estimate: the state, each ŷ, and each output's e, newest first.
  [[nodiscard]] std::size_t width() const noexcept { return sizes_.order + 1; }
  [[nodiscard]] std::size_t forecast_row(std::size_t output) const noexcept { return sizes_.order + output; }
  [[nodiscard]] std::size_t disturbance_row(std::size_t output, std::size_t age) const noexcept {
    return sizes_.order + model_.outputs() + output * (sizes_.lags + 1) + age;
  }

 private:
  struct Layout;

  void find_rest(const HiddenMap& map) noexcept;
  /// Runs the rows from `x0`, and gives the cost. With `slopes` it also leaves the triangle of a Gauss–Newton step.
  double sweep(const Structure& s, const double* x0, bool slopes) noexcept;
  double whiten(const Structure& s, std::size_t row, std::size_t output, std::size_t columns) noexcept;
  /// Improves `x0`, and gives the cost there.
  double descend(const Structure& s, double* x0) noexcept;
  [[nodiscard]] bool misses_latest(const Structure& s) noexcept;
  void conclude(const Structure& s, Estimate& estimate) noexcept;
  [[nodiscard]] double* residual(std::size_t row, std::size_t output) noexcept {
    return residuals_ + (output * rows_ + row) * width();
  }
  [[nodiscard]] double* plain(std::size_t array) noexcept { return plain_ + array * plain_size_; }

  const Model& model_;
  const HiddenState& hidden_;
  HiddenState::Sizes sizes_;
  std::size_t rows_;
  std::size_t plain_size_;
  bool has_history_ = false;
  std::size_t first_ = 0;  ///< The oldest row with an output, or with an input that has moved.
  std::size_t end_ = 0;
  std::size_t seen_ = 0;  ///< The outputs that are not missing.
  Buffer given_;
  Buffer history_;
  std::vector<Estimate> estimates_;
  std::vector<std::size_t> known_;  ///< Per output, the values of e that its next forecast uses.
  std::vector<HiddenMap::Unit> units_;
  Buffer work_;
  // In `work_`. A row with slopes has `width()` values: its own, then its derivatives by x₀.
  double* state_;      ///< order rows
  double* next_;       ///< order + outputs rows
  double* residuals_;  ///< A row for each output at each row of the history.
  double* triangle_;   ///< order rows: the right-hand side, then the factor.
  double* plain_;      ///< Several arrays without slopes.
};

}  // namespace gpdm

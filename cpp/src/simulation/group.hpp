#pragma once

#include <cstddef>
#include <memory>

#include "gpdm/rollout.hpp"
#include "sampling/plants.hpp"
#include "support/buffer.hpp"

namespace gpdm {

/// A few consecutive samples of a rollout that advance together, and write their rows of the record.
class Group {
 public:
  /// The first three arguments must outlive the group.
  Group(const Model& model, const Rollout& rollout, const Record& record, const Demand& demand, const Way& way);

  /// Begins the samples from `first` on, as many as fit and exist.
  void start(std::size_t first);
  /// Sets step t's inputs: the given ones, plus the controller's, plus the sample's row of `extra` if there is one.
  void choose_inputs(std::size_t t, const Matrix* extra);
  /// Takes step t. A sample's row of `mean_offsets`, if given, is added to its prior mean.
  void advance(std::size_t t, const Matrix* mean_offsets);
  /// Records the sample's row of `outputs` as its outputs at row t.
  void replace_outputs(std::size_t t, const Matrix& outputs);
  /// Records how the samples ended.
  void finish();

  [[nodiscard]] std::size_t first() const noexcept { return first_; }
  [[nodiscard]] std::size_t size() const noexcept { return count_; }
  [[nodiscard]] Plants& plants() noexcept { return *plants_; }
  [[nodiscard]] double* output_row(std::size_t member, std::size_t t) const noexcept {
    return record_.outputs + ((first_ + member) * (rollout_.steps + 1) + t) * outputs_;
  }

 private:
  void record_row(std::size_t member, std::size_t t);

  const Model& model_;
  const Rollout& rollout_;
  const Record& record_;
  std::size_t outputs_;
  std::size_t room_;
  std::unique_ptr<Plants> plants_;
  Buffer controller_states_;
  std::size_t first_ = 0;
  std::size_t count_ = 0;
};

/// The threads that `simulate` starts. With none, short work stays on the caller's.
[[nodiscard]] std::size_t planned_threads(const Model& model, const Rollout& rollout);

/// The number of outputs that a rollout records.
inline std::size_t recorded_outputs(const Model& model, const Rollout& rollout) noexcept {
  return rollout.observe.call ? rollout.observe.columns : model.outputs();
}

}  // namespace gpdm

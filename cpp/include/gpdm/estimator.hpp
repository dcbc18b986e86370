#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "gpdm/model.hpp"
#include "gpdm/simulator.hpp"

namespace gpdm {

/// A hidden-state model's Kalman filter, which follows the real plant a step at a time. It belongs to one thread at a
/// time; a copy forks it.
///
/// The constructor acquires and touches all storage. `step` and `reset` then make no allocation, lock or system call.
class Estimator {
 public:
  /// `initial` is that of a Simulator: the latest rows, with NaN for what is missing.
  /// Throws std::invalid_argument, also for a model without a hidden state, or std::bad_alloc.
  Estimator(Model model, const std::vector<double>& initial);
  Estimator(const Estimator& other);
  Estimator& operator=(const Estimator& other);
  /// An estimator that was moved from can only be assigned to or destroyed.
  Estimator(Estimator&& other) noexcept;
  Estimator& operator=(Estimator&& other) noexcept;
  ~Estimator();

  /// `input` (model.inputs() values) was applied, and then `output` (model.outputs() values) was measured. NaN in
  /// `output` is a missing measurement. Any other value that is not finite gives `non_finite_input`.
  [[nodiscard]] Status step(const double* input, const double* output) noexcept;
  /// Becomes what the constructor would make of `initial`. An infinite value gives `non_finite_input`.
  [[nodiscard]] Status reset(const double* initial) noexcept;

  [[nodiscard]] const Model& model() const noexcept;
  /// Of each output before the sensor's noise, under the best structure at its likeliest parameters.
  [[nodiscard]] const double* mean() const noexcept;
  /// Of the error of `mean`: the filter's own, plus what the doubt about the structure and its parameters adds.
  [[nodiscard]] const double* variance() const noexcept;
  /// Each output's latest squared innovation over its variance, or NaN if it was missing.
  [[nodiscard]] const double* surprise() const noexcept;
  /// The latest rows, laid out like `initial`. A simulation from them is a forecast.
  [[nodiscard]] const double* history() const noexcept;

  /// All that changes, as numbers.
  [[nodiscard]] std::vector<double> snapshot() const;
  /// Continues from a snapshot of an estimator of the same model.
  /// Throws std::invalid_argument, before changing anything, if it cannot be one.
  void restore(const double* snapshot, std::size_t size);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace gpdm

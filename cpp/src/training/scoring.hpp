// The filter run along logs, for many lists of values at once: their likelihoods, and the Fisher information.
#pragma once

#include <cstddef>
#include <vector>

#include "dynamics/diagram.hpp"
#include "gpdm/matrix.hpp"

namespace gpdm {

/// Standardised experiments, one after another. Row t holds outputs, with NaN for those that are missing, and the
/// inputs that led to them. Before an experiment its first inputs were held, give or take the states' stir.
struct Logs {
  /// Throws std::invalid_argument unless the sizes agree.
  Logs(Matrix driven, Matrix measured, std::vector<std::size_t> last_rows, std::size_t longest);

  Matrix inputs;
  Matrix outputs;
  std::vector<std::size_t> ends;  ///< One past each experiment's last row.
  std::size_t longest_delay;
};

/// Minus the log likelihood of each row of `values`, up to a constant. Infinite where the filter overflows.
[[nodiscard]] std::vector<double> costs(const Diagram& diagram, const Matrix& values, const Logs& logs,
                                        const Poll& poll);

/// With ∆ the change from the first row of `values` to each later one, and z = e / √s for an innovation e of variance
/// s,
///
///     information = Σ (∆e ∆eᵀ / s + ∆log s ∆log sᵀ / 2)        gradient = Σ (z ∆e / √s + (1 − z²) ∆log s / 2)
///
/// The result has the gradient in its first row and column, and the information in the rest. Only the first `exact`
/// rows need a covariance of their own. The others may borrow the first row's, and then cost O(states) a step.
[[nodiscard]] Matrix information(const Diagram& diagram, const Matrix& values, std::size_t exact, const Logs& logs,
                                 const Poll& poll);

/// For each row, before its measurement.
struct Course {
  Matrix forecasts;
  Matrix variances;  ///< With the sensor's noise.
  Matrix signals;    ///< Those that were asked for.
};

[[nodiscard]] Course follow(const Diagram& diagram, const std::vector<double>& values, const Logs& logs,
                            const std::vector<std::size_t>& signals, const Poll& poll);

}  // namespace gpdm

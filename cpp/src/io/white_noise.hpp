// Taking a sensor's white noise out of a linear process, without changing the law of their sum.
#pragma once

#include <vector>

#include "gpdm/matrix.hpp"

namespace gpdm {

/// s⁺ = F s + gain · root · n and y = H s + root · n + v, with n standard normal and v of these deviations.
struct NoiseModel {
  Matrix gain;
  Matrix root;  ///< A lower triangle.
  std::vector<double> white;
};

/// `whole` has no v. The result gives y the same spectrum, with as much of the deviations `wanted` in v as that allows.
[[nodiscard]] NoiseModel split_white_noise(const Matrix& f, const Matrix& h, const NoiseModel& whole,
                                           const std::vector<double>& wanted);

/// A lower triangle L, with L Lᵀ the stationary covariance of s⁺ = F s + gain · root · n.
[[nodiscard]] Matrix stationary_root(Matrix f, const Matrix& gain, const Matrix& root);

}  // namespace gpdm

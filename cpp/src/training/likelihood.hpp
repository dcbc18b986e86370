#pragma once

#include <vector>

#include "conditioning/conditioning.hpp"
#include "kernels/bound_kernel.hpp"

namespace gpdm {

struct Likelihood {
  double value = 0.0;           ///< log p(residuals), or −∞ if the covariance does not factor.
  double noise_variance = 0.0;  ///< The σ² that was used.
  /// By the parameters of KernelDerivatives, then by log `noise`. Empty unless asked for.
  std::vector<double> gradient;
};

/// The log marginal likelihood, in n³/3 flops, or n³ with its gradient.
///
/// The noise cannot fall below the floor f that a dense posterior needs, which moves with the kernel. Noise that is
/// being estimated becomes σ² = noise + f, so that its gradient never vanishes; fixed noise becomes max(noise, f).
[[nodiscard]] Likelihood log_likelihood(const BoundKernel& kernel, const Training& training, double noise,
                                        bool noise_is_fixed, bool with_gradient);

}  // namespace gpdm

#pragma once

#include "gpdm/matrix.hpp"
#include "gpdm/memory_policy.hpp"
#include "gpdm/model.hpp"

namespace gpdm {

struct Conditionals {
  Gaussian next;  ///< Row t is the distribution of `values` row t, given the rows before it.
  /// The largest stored residual, in standard deviations. If it is huge, the model cannot have made the path.
  double largest_residual = 0.0;
};

/// Follows a given path: `values` row t (states) was measured at `regressors` row t, with the model's process noise.
[[nodiscard]] Conditionals conditionals(const Model& model, const Matrix& regressors, const Matrix& values,
                                        MemoryPolicy memory, const Poll& poll = {});

}  // namespace gpdm

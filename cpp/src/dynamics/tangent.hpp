#pragma once

#include <vector>

#include "dynamics/diagram.hpp"

namespace gpdm {

/// The next value of each held signal, and its Jacobian.
struct Tangent {
  std::vector<double> next;
  Matrix slopes;
};

/// `point` has the held signals but for the sensors, and then the inputs after their dead times.
/// Throws std::invalid_argument unless the sizes agree.
[[nodiscard]] Tangent tangent(const Diagram& diagram, const std::vector<double>& values,
                              const std::vector<double>& point);

}  // namespace gpdm

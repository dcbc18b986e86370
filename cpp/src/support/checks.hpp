// Checks of arguments at set-up.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <stdexcept>
#include <string>
#include <vector>

namespace gpdm {

constexpr double nan = std::numeric_limits<double>::quiet_NaN();

inline void require(bool holds, const char* rule) {
  if (!holds) throw std::invalid_argument(rule);
}

inline void require_size(const char* what, std::size_t size, std::size_t expected) {
  if (size != expected) {
    throw std::invalid_argument(std::string(what) + " must be " + std::to_string(expected) + ", got " +
                                std::to_string(size));
  }
}

inline bool all_finite(const double* values, std::size_t size) noexcept {
  for (std::size_t i = 0; i < size; ++i) {
    if (!std::isfinite(values[i])) return false;
  }
  return true;
}

inline void require_finite(const char* what, const std::vector<double>& values) {
  if (!all_finite(values.data(), values.size())) throw std::invalid_argument(std::string(what) + " must be finite");
}

inline void require_variances(const char* what, const std::vector<double>& values) {
  if (!std::all_of(values.begin(), values.end(), [](double v) { return std::isfinite(v) && v >= 0; })) {
    throw std::invalid_argument(std::string(what) + " must be finite and not negative");
  }
}

}  // namespace gpdm

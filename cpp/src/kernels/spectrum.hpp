#pragma once

#include <array>
#include <cstddef>

#include "gpdm/kernel.hpp"

namespace gpdm {

/// The length ‖ω‖ of a stationary kernel's frequencies, in units of its length scales, as a function of s in (0, 1).
///
/// Where data are dense, nearly all of a posterior's variance comes from rare high frequencies, which plain draws
/// miss. So s gives about the length whose upper tail has the probability s⁴. The map is a table, and the weight is
/// the exact ratio of the spectral density to the density that a uniform s has under that table. So the table's
/// errors cause no bias.
class Spectrum {
 public:
  struct Draw {
    double length;
    double weight;
  };

  Spectrum(Kernel::Kind kind, std::size_t dimensions) noexcept;

  [[nodiscard]] Draw operator()(double s) const noexcept;

 private:
  static constexpr std::size_t cells = 256;

  /// The density of log ‖ω‖.
  [[nodiscard]] double density(double log_length) const noexcept;

  double (*shape_)(double, double) noexcept = nullptr;
  double dimensions_;
  double log_total_ = 0.0;
  std::array<double, cells> edges_{};  ///< log ‖ω‖ at s = i / cells, from i = 1.
};

}  // namespace gpdm

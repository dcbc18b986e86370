#pragma once

#include <cstdint>

#include "support/bytes.hpp"

namespace gpdm::fmu {

/// Follows an importer's time, and tells which of the model's sample instants a communication step reaches.
///
/// The instants are `dt` apart. They are counted from the last one on which a step ended, so that the round-off in an
/// importer's sum of steps does not build up against them.
class Clock {
 public:
  /// What one communication step means for the plant.
  struct Step {
    bool starts_at_instant;
    std::uint64_t instants;  ///< Those after its start, up to and with its end.
  };

  /// `stop` may be infinite. Throws std::invalid_argument.
  Clock(double dt, double start, double stop);
  Clock(double dt, Reader& saved);

  /// Throws std::invalid_argument, before changing anything, if the step does not follow the last or ends too late.
  Step advance(double from, double length);
  [[nodiscard]] double time() const noexcept { return time_; }
  void write(Writer& out) const;

 private:
  void check(double from, double length, double round_off) const;

  double dt_;
  double time_;
  double stop_;
  double origin_;        ///< An instant.
  double passed_ = 0.0;  ///< The number of instants since then.
};

}  // namespace gpdm::fmu

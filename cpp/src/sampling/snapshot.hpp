// What the snapshots of all ways of sampling share.
#pragma once

#include <cmath>
#include <cstdint>

#include "support/checks.hpp"

namespace gpdm {

constexpr const char* mismatch = "the snapshot does not come from a simulator with this model and memory";

/// Rounds, because tools that treat a snapshot as a state vector perturb it to take derivatives.
inline std::uint64_t whole(double value) {
  require(value > -0.5 && value < 0x1p53, mismatch);
  return static_cast<std::uint64_t>(std::llround(value));
}

}  // namespace gpdm

#pragma once

#include <cstdint>

namespace gpdm {

/// Names one family of sampled plants. Every draw is a pure function of the key, the sample's index and the step.
struct Key {
  std::uint64_t bits = 0;

  /// The key of Python's `rng=seed`: the first 64 bits that `numpy.random.default_rng(seed)` generates.
  [[nodiscard]] static Key from_seed(std::uint64_t seed) noexcept;
};

}  // namespace gpdm

// Counter-based standard normal draws.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "gpdm/random.hpp"

namespace gpdm {

/// Independent families of draws under one key.
enum class Stream : std::uint8_t { function = 0, process_noise = 1, observation_noise = 2, probes = 3 };

/// Philox2x64-10: Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3" (2011).
[[nodiscard]] std::array<std::uint64_t, 2> philox(std::array<std::uint64_t, 2> counter, std::uint64_t key) noexcept;

/// The standard normal quantile of 0 < p < 1, to about 1e-16: Wichura's algorithm AS 241 (1988). Unlike a rejection
/// method, it takes a bounded time and a fixed number of bits.
[[nodiscard]] double normal_quantile(double p) noexcept;

/// The middle of one of 2⁵² equal cells of (0, 1).
inline double uniform(std::uint64_t bits) noexcept {
  return (static_cast<double>(static_cast<std::int64_t>(bits >> 12)) + 0.5) * 0x1p-52;
}

/// Writes the `count` draws of one step of one sample.
void draw_normals(Key key, Stream stream, std::uint64_t sample, std::uint64_t step, double* out,
                  std::size_t count) noexcept;

/// The same from a given place in the sample's stream, which is counted in pairs of draws and is below 2⁶².
void draw_normals_from(Key key, Stream stream, std::uint64_t sample, std::uint64_t pair, double* out,
                       std::size_t count) noexcept;

}  // namespace gpdm

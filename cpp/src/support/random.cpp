// NumPy seeds its default generator by hashing the integer (SeedSequence) into the state of PCG64. Following the
// same two steps here makes a seed mean the same plant in Python, C++, C and an FMU.
#include "gpdm/random.hpp"

#include <array>
#include <cstddef>

namespace gpdm {
namespace {

/// A 32-bit hash whose multiplier changes with each use.
struct Hash {
  std::uint32_t multiplier;
  std::uint32_t growth;

  std::uint32_t operator()(std::uint32_t value) noexcept {
    value ^= multiplier;
    multiplier *= growth;
    value *= multiplier;
    return value ^ (value >> 16);
  }
};

std::array<std::uint64_t, 4> seed_sequence(std::uint64_t seed) noexcept {
  Hash absorb{0x43b0d7e5, 0x931e8875};
  std::array<std::uint32_t, 4> pool{static_cast<std::uint32_t>(seed), static_cast<std::uint32_t>(seed >> 32), 0, 0};
  for (std::uint32_t& word : pool) word = absorb(word);
  for (std::size_t from = 0; from < 4; ++from) {
    for (std::size_t to = 0; to < 4; ++to) {
      if (from == to) continue;
      const std::uint32_t mixed = 0xca01f9ddU * pool[to] - 0x4973f715U * absorb(pool[from]);
      pool[to] = mixed ^ (mixed >> 16);
    }
  }
  Hash emit{0x8b51f9dd, 0x58f38ded};
  std::array<std::uint64_t, 4> words{};
  for (std::size_t i = 0; i < 8; ++i) words[i / 2] |= std::uint64_t{emit(pool[i % 4])} << (32 * (i % 2));
  return words;
}

constexpr __uint128_t join(std::uint64_t high, std::uint64_t low) noexcept { return __uint128_t{high} << 64 | low; }

}  // namespace

Key Key::from_seed(std::uint64_t seed) noexcept {
  constexpr __uint128_t multiplier = join(2549297995355413924U, 4865540595714422341U);
  const std::array<std::uint64_t, 4> words = seed_sequence(seed);
  const __uint128_t increment = join(words[2], words[3]) << 1 | 1;
  const __uint128_t seeded = (increment + join(words[0], words[1])) * multiplier + increment;
  const __uint128_t state = seeded * multiplier + increment;
  const std::uint64_t folded = static_cast<std::uint64_t>(state >> 64) ^ static_cast<std::uint64_t>(state);
  const auto turn = static_cast<unsigned>(state >> 122);
  return {folded >> turn | folded << ((64 - turn) % 64)};
}

}  // namespace gpdm

#pragma once

#include <cstddef>
#include <limits>

namespace gpdm {

/// Which of a trajectory's past draws condition its later ones.
struct MemoryPolicy {
  static constexpr std::size_t unbounded = std::numeric_limits<std::size_t>::max();

  std::size_t capacity = 256;   ///< Past this many points per output, the oldest is dropped.
  bool selective = true;        ///< Skip a point whose value the stored ones already fix.
  bool whole_function = false;  ///< Draw the function once, and store nothing. The other two fields then mean nothing.

  /// The last `length` transitions, as in the paper.
  static constexpr MemoryPolicy window(std::size_t length) noexcept { return {length, false}; }
  /// The last `capacity` transitions that told something new.
  static constexpr MemoryPolicy informative(std::size_t capacity) noexcept { return {capacity, true}; }
  /// Every transition that told something new. It grows, so it is not for real time.
  static constexpr MemoryPolicy full() noexcept { return {unbounded, true}; }
  /// Each sample's whole function is drawn at its start. A step then has a fixed cost, and nothing is forgotten.
  static constexpr MemoryPolicy function() noexcept { return {0, true, true}; }
};

}  // namespace gpdm

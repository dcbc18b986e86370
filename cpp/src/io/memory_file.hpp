#pragma once

#include "gpdm/memory_policy.hpp"
#include "support/bytes.hpp"

namespace gpdm {

inline void write_memory(Writer& out, MemoryPolicy memory) {
  out.integer(memory.whole_function ? 2 : static_cast<std::uint64_t>(memory.selective));
  out.integer(memory.capacity);
}

inline MemoryPolicy read_memory(Reader& in) {
  const std::size_t kind = in.up_to(2, "the kind of memory is unknown");
  return {in.integer(), kind > 0, kind == 2};
}

}  // namespace gpdm

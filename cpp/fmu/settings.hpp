#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "gpdm/memory_policy.hpp"
#include "gpdm/random.hpp"
#include "io/memory_file.hpp"
#include "support/bytes.hpp"

namespace gpdm::fmu {

/// What an export fixes beside the model: the file resources/settings.bin.
struct Settings {
  static constexpr std::string_view signature = "\x89GPDMFMU";

  std::string guid;
  std::vector<double> initial;
  MemoryPolicy memory;
  Key key;            ///< Used while the seed is negative.
  std::int32_t seed;  ///< The start value of that parameter.

  [[nodiscard]] std::string encode() const {
    Writer out(signature, 1);
    out.text(guid);
    out.numbers(initial);
    write_memory(out, memory);
    out.integer(key.bits);
    out.integer(static_cast<std::uint64_t>(seed));
    return std::move(out).finish();
  }

  static Settings decode(std::string_view bytes) {
    Reader in(bytes, signature, 1);
    return {
        in.text(), in.numbers_with_gaps(), read_memory(in), {in.integer()}, static_cast<std::int32_t>(in.integer())};
  }
};

}  // namespace gpdm::fmu

#pragma once

#include <string>
#include <string_view>

#include "gpdm/model.hpp"

namespace gpdm {

/// The bytes of a model file. docs/model-file.md gives the format.
[[nodiscard]] std::string encode(const Model& model);

/// Throws std::invalid_argument if the bytes are not a model file, or are truncated, damaged or of a newer version.
[[nodiscard]] Model decode(std::string_view bytes);

/// Reads and decodes a file. Throws std::system_error if it cannot be read.
[[nodiscard]] Model load(const std::string& path);

}  // namespace gpdm

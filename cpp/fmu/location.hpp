#pragma once

#include <string>
#include <string_view>

namespace gpdm::fmu {

/// The folder that a `file:` URI names, with or without a host part. Throws std::invalid_argument for any other URI.
[[nodiscard]] std::string folder_of(std::string_view uri);

}  // namespace gpdm::fmu

// A hidden state's section of a model file. Model's constructor checks that what is read agrees.
#pragma once

#include "dynamics/hidden_state.hpp"
#include "support/bytes.hpp"

namespace gpdm {

void write_hidden_state(Writer& out, const HiddenState& hidden);
[[nodiscard]] HiddenState read_hidden_state(Reader& in);
/// Reads the section of version 2, and turns it into diagrams.
[[nodiscard]] HiddenState read_version_2(Reader& in);

}  // namespace gpdm

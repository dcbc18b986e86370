// A hidden state's section of a model file.
#pragma once

#include "dynamics/hidden_state.hpp"
#include "support/bytes.hpp"

namespace gpdm {

void write_hidden_state(Writer& out, const HiddenState& hidden);
/// Model's constructor checks that the parts agree.
[[nodiscard]] HiddenState read_hidden_state(Reader& in);

}  // namespace gpdm

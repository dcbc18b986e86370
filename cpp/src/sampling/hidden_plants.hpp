#pragma once

#include "sampling/plants.hpp"

namespace gpdm {

/// A hidden-state model's samples. Each draws its parameters once, so none has anything to forget.
[[nodiscard]] Way hidden_state_way(const Model& model, const Demand& demand);

}  // namespace gpdm

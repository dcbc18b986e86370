#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "sampling/plants.hpp"

namespace gpdm {

/// For a model with a hidden state.
[[nodiscard]] Way hidden_state_way(const Model& model, const Demand& demand);

/// A sample at step 0, standardised.
struct HiddenSample {
  std::size_t member;
  std::vector<double> values;
  std::vector<double> held;
};

/// Those that a simulation from this history would draw.
[[nodiscard]] std::vector<HiddenSample> hidden_samples(const Model& model, const Demand& demand, const double* history,
                                                       std::uint64_t first, std::size_t count);

}  // namespace gpdm

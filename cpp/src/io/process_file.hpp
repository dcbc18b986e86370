// The regression's part of a model file.
#pragma once

#include "gpdm/gaussian_process.hpp"
#include "support/bytes.hpp"

namespace gpdm {

/// Keeps the factors themselves, so that the process comes back with the same bits and without refactoring.
void write_process(Writer& out, const GaussianProcess& gp);
[[nodiscard]] GaussianProcess read_process(Reader& in);

}  // namespace gpdm

#pragma once

#include <array>
#include <cstddef>
#include <utility>
#include <vector>

#include "gpdm/matrix.hpp"

namespace gpdm {

/// A part of a rollout's record: samples × rows × columns.
struct Trajectories {
  const double* data;
  std::size_t rows;
  std::size_t columns;
};

using RowSpan = std::pair<std::size_t, std::size_t>;  ///< The first row, and the one after the last.

/// All that a verdict needs of a run. Probe p follows z[t] = Σ weights(p, c) · column c at row t, over the columns of
/// both parts, for the rows of `spans[p]`. For each sample and probe it writes three numbers: the least z, the
/// greatest, and Σ |z[t+1] − z[t]|. All three are NaN if a z is not finite.
///
/// A column whose weight is zero is not read. Throws std::invalid_argument if a span is empty, or leaves a part that
/// it reads.
void find_extremes(const std::array<Trajectories, 2>& parts, std::size_t samples, const Matrix& weights,
                   const std::vector<RowSpan>& spans, std::size_t threads, const Poll& poll, double* results);

}  // namespace gpdm

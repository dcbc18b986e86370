#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "dynamics/hidden_map.hpp"
#include "support/buffer.hpp"
#include "support/checks.hpp"
#include "support/simd.hpp"

namespace gpdm {

/// One row of a run.
struct Moment {
  explicit Moment(const HiddenMap& map)
      : xi(map.columns(), 1.0), next(map.rows()), e(map.outputs()), units(map.units()) {}

  std::vector<double> xi;
  std::vector<double> next;
  std::vector<double> e;  ///< Zero where the output is missing.
  std::vector<HiddenMap::Unit> units;
};

/// to ← to + factor · from, over a whole number of vectors.
inline void add_multiple(double* to, double factor, const double* from, std::size_t size) noexcept {
  for (std::size_t q = 0; q < size; q += simd::lanes)
    simd::store(to + q, simd::fma(simd::splat(factor), simd::load(from + q), simd::load(to + q)));
}

/// Forward sensitivities along a run. Each state, forecast and unit has a row of derivatives by [start, free
/// parameters].
///
/// A unit's row is a combination of the states' rows, and a row of the map is one of both. Then each gains the terms of
/// its own parameters. The zeros of M, P and G are left out once and for all, so a modal form is cheap.
class Sensitivities {
 public:
  Sensitivities(const HiddenMap& map, const std::vector<std::size_t>& free)
      : map_(map),
        span_(simd::padded(map.order() + free.size() + 1)),
        half_((map.rows() + map.units()) * span_),
        rows_(2 * half_),
        state_(rows_.data()),
        next_(state_ + half_),
        columns_(map.parameters.size(), fixed),
        recipes_(map.rows() + map.units()) {
    for (std::size_t q = 0; q < free.size(); ++q) {
      require(free[q] < columns_.size(), "a free parameter does not exist");
      columns_[free[q]] = map.order() + q;
    }
    for (std::size_t i = 0; i < recipes_.size(); ++i) {
      Recipe& recipe = recipes_[i];
      for (std::size_t k = 0; k < map.columns(); ++k) {
        const std::size_t at = map.linear(i) + k;  // The rows of P follow those of M.
        if (k < map.order() && map.parameters[at] != 0) recipe.sources.push_back({k * span_, map.parameters[at]});
        if (columns_[at] != fixed) recipe.own.push_back({columns_[at], k});
      }
      for (std::size_t j = 0; j < map.units() && i < map.rows(); ++j) {
        const std::size_t at = map.effect(i) + j;
        if (map.parameters[at] != 0) recipe.sources.push_back({(map.rows() + j) * span_, map.parameters[at]});
        if (columns_[at] != fixed) recipe.own.push_back({columns_[at], map.columns() + j});
      }
    }
    causes_.resize(map.columns() + map.units());
  }

  void restart() noexcept {
    std::fill_n(state_, map_.order() * span_, 0.0);
    for (std::size_t i = 0; i < map_.order(); ++i) state_[i * span_ + i] = 1.0;
  }

  /// Moves to the next row. Afterwards `of_output` holds the derivatives of this row's forecasts.
  [[gnu::flatten]] void advance(const Moment& now, const double* measured) noexcept {
    copy_few(now.xi.data(), map_.columns(), causes_.data());
    for (std::size_t j = 0; j < map_.units(); ++j) {
      const HiddenMap::Unit& unit = now.units[j];
      double* row = state_ + (map_.rows() + j) * span_;
      causes_[map_.columns() + j] = unit.value;
      combine(recipes_[map_.rows() + j], unit.slope, row);
      for (std::size_t k = 0; k < unit.shares.size(); ++k)
        add(row, map_.knots(j) + unit.first_knot + k, unit.shares[k]);
    }
    for (std::size_t i = map_.rows(); i-- > 0;) combine(recipes_[i], 1.0, next_ + i * span_);
    const std::size_t n = map_.order();
    for (std::size_t o = 0; o < map_.outputs(); ++o) {
      for (std::size_t i = 0; i < n && !std::isnan(measured[o]); ++i) {
        const double gain = map_.parameters[map_.gain(i) + o];
        if (gain != 0) add_multiple(next_ + i * span_, -gain, next_ + (n + o) * span_, span_);
        add(next_ + i * span_, map_.gain(i) + o, now.e[o]);
      }
    }
    std::swap(state_, next_);
  }

  [[nodiscard]] const double* of_output(std::size_t o) const noexcept { return state_ + (map_.order() + o) * span_; }
  /// A whole number of vectors, with room for one more value after the derivatives.
  [[nodiscard]] std::size_t span() const noexcept { return span_; }

 private:
  static constexpr std::size_t fixed = SIZE_MAX;

  struct Source {
    std::size_t offset;
    double factor;
  };
  struct Own {
    std::size_t column;
    std::size_t cause;
  };
  struct Recipe {
    std::vector<Source> sources;
    std::vector<Own> own;
  };

  void add(double* row, std::size_t parameter, double value) const noexcept {
    if (columns_[parameter] != fixed) row[columns_[parameter]] += value;
  }

  void combine(const Recipe& recipe, double scale, double* row) const noexcept {
    const double* state = state_;
    simd::in_blocks<6>(span_ / simd::lanes, [&](auto size, std::size_t first) {
      constexpr std::size_t n = decltype(size)::value;
      auto sums = simd::each<n>([](std::size_t) { return simd::Vector{}; });
      for (const Source& source : recipe.sources) {
        const simd::Vector factor = simd::splat(scale * source.factor);
        const double* from = state + source.offset + first * simd::lanes;
        sums = simd::each<n>(
            [&](std::size_t v) { return simd::fma(factor, simd::load(from + v * simd::lanes), sums[v]); });
      }
      GPDM_UNROLL
      for (std::size_t v = 0; v < n; ++v) simd::store(row + (first + v) * simd::lanes, sums[v]);
    });
    for (const Own& own : recipe.own) row[own.column] += scale * causes_[own.cause];
  }

  const HiddenMap& map_;
  std::size_t span_;
  std::size_t half_;
  Buffer rows_;
  double* state_;  ///< The rows of the states, then of the last forecasts, then of the units.
  double* next_;
  std::vector<std::size_t> columns_;  ///< Of each parameter.
  std::vector<Recipe> recipes_;
  std::vector<double> causes_;  ///< ξ, then the units' values.
};

}  // namespace gpdm

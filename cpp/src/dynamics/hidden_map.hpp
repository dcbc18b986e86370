// The map of a hidden-state model. With standardised signals and ξ = [x, delayed u, 1],
//
//     [x⁺; ŷ] = M ξ + Σⱼ Gⱼ gⱼ(Pⱼ·ξ)        y[t+1] = ŷ + e        x[t+1] = x⁺ + K e
//
// Each unit's gⱼ is a cubic B-spline with the weights cⱼ, and is flat beyond its reach. docs/hidden-state.md gives the
// reasons.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

namespace gpdm {

namespace spline {

constexpr std::size_t knots = 28;
constexpr double reach = 3.5;
constexpr double pieces = knots - 3;
constexpr double per_unit = pieces / (2 * reach);

/// Where z lies, from 0 to just under `pieces`. NaN lies at 0, so that no index can leave the knots.
template <class Value>
Value place(Value z) noexcept {
  const Value s = (z + reach) * per_unit;
  constexpr double last = pieces - 1e-12;
  return s > 0.0 ? (s < last ? s : last + Value{}) : Value{};
}

/// The shares of a piece's four knots, at the fraction t of it.
template <class Value>
std::array<Value, 4> shares(Value t) noexcept {
  const Value q = 1.0 - t;
  return {q * q * q * (1.0 / 6), t * t * (0.5 * t - 1.0) + 2.0 / 3, q * q * (0.5 * q - 1.0) + 2.0 / 3,
          t * t * t * (1.0 / 6)};
}

}  // namespace spline

/// The parameters lie in one list: M, P, G, c and K, each by row.
class HiddenMap {
 public:
  /// A unit at one ξ.
  struct Unit {
    double value;
    double slope;
    std::size_t first_knot;
    std::array<double, 4> shares;
  };

  HiddenMap() = default;
  /// Throws std::invalid_argument unless there are as many parameters as the sizes call for.
  HiddenMap(std::size_t order, std::size_t units, std::size_t inputs, std::size_t outputs, std::vector<double> values);

  [[nodiscard]] std::size_t order() const noexcept { return order_; }
  [[nodiscard]] std::size_t units() const noexcept { return units_; }
  [[nodiscard]] std::size_t inputs() const noexcept { return inputs_; }
  [[nodiscard]] std::size_t outputs() const noexcept { return outputs_; }
  [[nodiscard]] std::size_t columns() const noexcept { return order_ + inputs_ + 1; }
  [[nodiscard]] std::size_t rows() const noexcept { return order_ + outputs_; }

  // Where a row of each part begins.
  [[nodiscard]] std::size_t linear(std::size_t row) const noexcept { return row * columns(); }
  [[nodiscard]] std::size_t direction(std::size_t unit) const noexcept { return linear(rows() + unit); }
  [[nodiscard]] std::size_t effect(std::size_t row) const noexcept { return direction(units_) + row * units_; }
  [[nodiscard]] std::size_t knots(std::size_t unit) const noexcept { return effect(rows()) + unit * spline::knots; }
  [[nodiscard]] std::size_t gain(std::size_t row) const noexcept { return knots(units_) + row * outputs_; }

  /// Writes [x⁺; ŷ] and the units, for these parameters in place of the map's own. `Columns`, if known, unrolls the
  /// sums.
  template <std::size_t Columns = 0>
  void evaluate(const double* values, const double* xi, Unit* at, double* next) const noexcept {
    const std::size_t size = Columns > 0 ? Columns : columns();
    const auto product = [&](const double* row) {
      double total = row[size - 1];
      _Pragma("GCC unroll 8") for (std::size_t k = 2; k <= size; ++k) total += row[size - k] * xi[size - k];
      return total;
    };
    for (std::size_t j = 0; j < units_; ++j) at[j] = unit(product(values + direction(j)), values + knots(j));
    const double* effects = values + effect(0);
    for (std::size_t i = 0; i < rows(); ++i) {
      double total = product(values + i * size);
      for (std::size_t j = 0; j < units_; ++j) total += *effects++ * at[j].value;
      next[i] = total;
    }
  }

  /// Writes the derivatives of one row of [x⁺; ŷ] by the first `count` entries of ξ.
  void slopes(std::size_t row, const Unit* at, std::size_t count, double* out) const noexcept {
    for (std::size_t k = 0; k < count; ++k) {
      double total = parameters[linear(row) + k];
      for (std::size_t j = 0; j < units_; ++j)
        total += parameters[effect(row) + j] * at[j].slope * parameters[direction(j) + k];
      out[k] = total;
    }
  }

  /// x ← x⁺ + K e
  void correct(const double* next, const double* e, double* x) const noexcept {
    for (std::size_t i = 0; i < order_; ++i) {
      double total = next[i];
      for (std::size_t o = 0; o < outputs_; ++o) total += parameters[gain(i) + o] * e[o];
      x[i] = total;
    }
  }

  std::vector<double> parameters;

 private:
  static Unit unit(double z, const double* weights) noexcept {
    const double s = spline::place(z);
    const int piece = static_cast<int>(s);
    const double t = s - piece;
    const double q = 1 - t;
    const double* c = weights + piece;
    const std::array<double, 4> w = spline::shares(t);
    const double slope = 0.5 * (q * q * (c[1] - c[0]) + t * t * (c[3] - c[2])) + (0.5 + t * q) * (c[2] - c[1]);
    return {(c[0] * w[0] + c[1] * w[1]) + (c[2] * w[2] + c[3] * w[3]),
            z > -spline::reach && z < spline::reach ? slope * spline::per_unit : 0.0, static_cast<std::size_t>(piece),
            w};
  }

  std::size_t order_ = 0;
  std::size_t units_ = 0;
  std::size_t inputs_ = 0;
  std::size_t outputs_ = 0;
};

}  // namespace gpdm

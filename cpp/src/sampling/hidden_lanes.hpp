#pragma once

#include <algorithm>
#include <array>
#include <cstddef>

#include "sampling/hidden_draw.hpp"
#include "support/buffer.hpp"
#include "support/simd.hpp"

namespace gpdm {

/// The step of a hidden-state map and its disturbance, for one plant or for one in each lane, with the same bits.
///
/// Lanes may hold different structures, so all are padded with zeros to the largest. The units' values join ξ as
/// further columns, which makes [M G] one matrix. It is stored by column: a vector then covers several rows of one
/// plant, or one row of several, and each row is summed from left to right either way.
template <class Value>
class HiddenLanes {
 public:
  static constexpr std::size_t width = simd::width<Value>;

  explicit HiddenLanes(const Model& model) : size_(model), values_(size_.values), knots_(size_.knots) {}
  static double bytes(const Model& model) noexcept {
    const Sizes size(model);
    return BasicBuffer<Value>::bytes(static_cast<double>(size.values)) + Buffer::bytes(static_cast<double>(size.knots));
  }

  static double& lane(double& value, std::size_t) noexcept { return value; }
  static double& lane(simd::Vector& value, std::size_t b) noexcept { return reinterpret_cast<double*>(&value)[b]; }

  /// Empties all lanes, which also writes to all storage.
  void clear() noexcept {
    values_.clear();
    knots_.clear();
    oldest_ = 0;
    has_gain_ = false;
    values_[size_.order + size_.inputs] = 1.0 - Value{};
  }
  /// Fills a lane after `clear`.
  void load(std::size_t b, const HiddenDraw& draw) noexcept;

  [[nodiscard]] Value* state() noexcept { return values_.data(); }
  [[nodiscard]] Value* delayed_inputs() noexcept { return state() + size_.order; }
  /// An output's latest `lags()` values of e, oldest first.
  [[nodiscard]] Value* disturbance(std::size_t o) noexcept { return ring(o) + oldest_; }
  void set_disturbance(std::size_t o, std::size_t b, std::size_t place, double value) noexcept {
    const std::size_t slot = (oldest_ + place) % size_.lags;
    lane(ring(o)[slot], b) = lane(ring(o)[slot + size_.lags], b) = value;
  }
  [[nodiscard]] std::size_t order() const noexcept { return size_.order; }
  [[nodiscard]] std::size_t lags() const noexcept { return size_.lags; }

  /// Computes x⁺, ŷ and the forecast of e. It changes nothing that a later step depends on.
  void forecast() noexcept;
  [[nodiscard]] Value expected_output(std::size_t o) noexcept { return next()[size_.order + o] + errors()[o]; }
  /// After `forecast`: takes the step with these standard normal draws, and calls `show(o, output, output less its
  /// white noise)`.
  template <class Show>
  void advance(const Value* draws, const Show& show) noexcept;

 private:
  using Vector = simd::Vector;
  static constexpr std::size_t rows_per_vector = simd::lanes / width;

  /// The padded sizes, and where each part of `values_` begins. ξ and the units' values come first.
  struct Sizes {
    explicit Sizes(const Model& model) noexcept : Sizes(model, model.hidden_state()->sizes()) {}
    Sizes(const Model& model, const HiddenState::Sizes& most) noexcept
        : order(most.order),
          units(most.units),
          inputs(model.inputs()),
          outputs(model.outputs()),
          lags(simd::padded(most.lags)) {}

    std::size_t order;
    std::size_t units;
    std::size_t inputs;
    std::size_t outputs;
    std::size_t lags;
    std::size_t columns = order + inputs + 1;
    std::size_t rows = (order + outputs + rows_per_vector - 1) / rows_per_vector * rows_per_vector;
    std::size_t matrix = simd::padded(columns + units);
    std::size_t next = matrix + rows * (columns + units);
    std::size_t weights = next + rows;
    std::size_t rings = weights + outputs * lags;
    std::size_t directions = rings + 2 * outputs * lags;
    std::size_t gain = directions + units * columns;
    std::size_t mixing = gain + order * outputs;
    std::size_t white_shares = mixing + outputs * outputs;
    std::size_t errors = white_shares + outputs;
    std::size_t values = errors + outputs;
    std::size_t knots = width * units * spline::knots;
  };

  Value* next() noexcept { return &values_[size_.next]; }
  Value* errors() noexcept { return &values_[size_.errors]; }
  /// Each value stands twice, so that the latest `lags` are always side by side.
  Value* ring(std::size_t o) noexcept { return &values_[size_.rings + 2 * o * size_.lags]; }
  Value unit(std::size_t j) noexcept;

  Sizes size_;
  BasicBuffer<Value> values_;
  Buffer knots_;  ///< By unit, then by lane.
  std::size_t oldest_ = 0;
  bool has_gain_ = false;
};

template <class Value>
void HiddenLanes<Value>::load(std::size_t b, const HiddenDraw& draw) noexcept {
  const Structure& s = draw.structure();
  const HiddenMap& map = s.map;
  const double* from = draw.parameters();
  const auto set = [&](std::size_t at, double value) { lane(values_[at], b) = value; };
  const auto padded = [&](std::size_t i) { return i < map.order() ? i : i - map.order() + size_.order; };
  for (std::size_t i = 0; i < map.rows(); ++i) {
    for (std::size_t k = 0; k < map.columns(); ++k)
      set(size_.matrix + padded(k) * size_.rows + padded(i), from[map.linear(i) + k]);
    for (std::size_t j = 0; j < map.units(); ++j)
      set(size_.matrix + (size_.columns + j) * size_.rows + padded(i), from[map.effect(i) + j]);
  }
  for (std::size_t j = 0; j < map.units(); ++j) {
    for (std::size_t k = 0; k < map.columns(); ++k)
      set(size_.directions + j * size_.columns + padded(k), from[map.direction(j) + k]);
    std::copy_n(from + map.knots(j), spline::knots, &knots_[(j * width + b) * spline::knots]);
  }
  for (std::size_t i = 0; i < map.order(); ++i) {
    set(i, draw.state()[i]);
    for (std::size_t o = 0; o < size_.outputs; ++o) {
      set(size_.gain + i * size_.outputs + o, from[map.gain(i) + o]);
      has_gain_ = has_gain_ || from[map.gain(i) + o] != 0;
    }
  }
  for (std::size_t o = 0; o < size_.outputs; ++o) {
    const Disturbance& d = s.disturbances[o];
    set(size_.white_shares + o, d.white_share());
    for (std::size_t j = 0; j <= o; ++j) set(size_.mixing + o * size_.outputs + j, s.mixing.row(o)[j]);
    for (std::size_t age = 0; age < d.lags(); ++age) {
      set(size_.weights + (o + 1) * size_.lags - 1 - age, d.forecast(d.lags())[age]);
      set_disturbance(o, b, size_.lags - 1 - age, draw.disturbance(o)[age]);
    }
  }
}

template <class Value>
Value HiddenLanes<Value>::unit(std::size_t j) noexcept {
  const Value* direction = &values_[size_.directions + j * size_.columns];
  Value z{};
  for (std::size_t k = size_.columns; k-- > 0;) z = simd::fma(direction[k], values_[k], z);
  Value t = spline::place(z);
  std::array<Value, 4> c;
  for (std::size_t b = 0; b < width; ++b) {
    const int piece = static_cast<int>(lane(t, b));
    lane(t, b) -= piece;
    const double* first = &knots_[(j * width + b) * spline::knots] + piece;
    GPDM_UNROLL
    for (std::size_t k = 0; k < 4; ++k) lane(c[k], b) = first[k];
  }
  const std::array<Value, 4> w = spline::shares(t);
  return simd::fma(c[0], w[0], c[1] * w[1]) + simd::fma(c[2], w[2], c[3] * w[3]);
}

template <class Value>
void HiddenLanes<Value>::forecast() noexcept {
  for (std::size_t j = 0; j < size_.units; ++j) values_[size_.columns + j] = unit(j);
  for (std::size_t i = 0; i < size_.rows; i += rows_per_vector) {
    Vector total{};
    const Value* entry = &values_[size_.matrix + i];
    for (std::size_t k = 0; k < size_.columns + size_.units; ++k, entry += size_.rows)
      total = simd::fma(simd::load(entry), values_[k] - Vector{}, total);
    simd::store(next() + i, total);
  }
  for (std::size_t o = 0; o < size_.outputs; ++o) {
    errors()[o] =
        size_.lags == 0 ? Value{} : simd::dot(&values_[size_.weights + o * size_.lags], disturbance(o), size_.lags);
  }
}

template <class Value>
template <class Show>
void HiddenLanes<Value>::advance(const Value* draws, const Show& show) noexcept {
  const std::size_t outputs = size_.outputs;
  for (std::size_t o = 0; o < outputs; ++o) {
    Value innovation{};
    for (std::size_t j = 0; j <= o; ++j)
      innovation = simd::fma(values_[size_.mixing + o * outputs + j], draws[j], innovation);
    errors()[o] += innovation;
    if (size_.lags > 0) ring(o)[oldest_] = ring(o)[oldest_ + size_.lags] = errors()[o];
    const Value output = expected_output(o);
    show(o, output, output - values_[size_.white_shares + o] * innovation);
  }
  oldest_ = oldest_ + 1 < size_.lags ? oldest_ + 1 : 0;
  for (std::size_t i = 0; i < size_.order; ++i) {
    Value x = next()[i];
    for (std::size_t o = 0; has_gain_ && o < outputs; ++o)
      x = simd::fma(values_[size_.gain + i * outputs + o], errors()[o], x);
    values_[i] = x;
  }
}

}  // namespace gpdm

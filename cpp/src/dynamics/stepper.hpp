#pragma once

#include <cstddef>

#include "dynamics/blocks.hpp"
#include "dynamics/diagram.hpp"
#include "support/buffer.hpp"
#include "support/wide.hpp"

namespace gpdm {

/// Runs a diagram for one list of values, or for one in each lane, with the same bits. Nothing allocates after
/// construction.
template <class Value>
class Stepper {
 public:
  enum Mode : std::uint8_t {
    plain,
    with_slopes,
    settled,  ///< With slopes, and as if every memory had caught up with its input.
  };

  explicit Stepper(const DiagramSizes& most)
      : slots_(most.slots),
        storage_(size(most)),
        weights_(storage_.data()),
        signals_(weights_ + most.weights),
        rings_(signals_ + most.signals) {}
  static double bytes(const DiagramSizes& most) noexcept {
    return BasicBuffer<Value>::bytes(static_cast<double>(size(most)));
  }

  /// Takes up a diagram, with all else zero. It also writes to all storage.
  void adopt(const Diagram& diagram) noexcept {
    diagram_ = &diagram;
    storage_.clear();
    newest_ = 0;
    for (const Diagram::Index signal : diagram.ones()) signals_[signal] = 1.0;
  }
  void load(std::size_t b, const double* values) noexcept {
    for (std::size_t k = 0; k < diagram_->values(); ++k) simd::lane(weights_[k], b) = values[k];
  }

  [[nodiscard]] const Diagram& diagram() const noexcept { return *diagram_; }
  /// The values, and then the slopes.
  [[nodiscard]] const Value* weights() const noexcept { return weights_; }
  [[nodiscard]] Value* signals() noexcept { return signals_; }
  [[nodiscard]] Value& held(std::size_t k) noexcept { return signals_[diagram_->held()[k].signal]; }
  [[nodiscard]] const Value* sensor(std::size_t o) const noexcept { return weights_ + diagram_->sensor(o).first_value; }
  [[nodiscard]] Value dead_time(std::size_t i) const noexcept {
    const Value rows = weights_[diagram_->inputs()[i].first_value];
    const Value longest = static_cast<double>(slots_ - 2);  // NOLINT(modernize-use-auto): it fills the lanes
    return simd::if_less(0.0, rows, simd::if_less(rows, longest, rows, longest), 0.0);
  }

  /// Sets what an input was `age` steps before the coming one. A ring holds each value twice, newest first, so that the
  /// latest `slots` always lie side by side.
  void set_past(std::size_t i, std::size_t age, const Value& u) noexcept {
    Value* ring = rings_ + 2 * i * slots_;
    const std::size_t slot = newest_ + age < slots_ ? newest_ + age : newest_ + age - slots_;
    ring[slot] = ring[slot + slots_] = u;
  }
  [[nodiscard]] const Value& past(std::size_t i, std::size_t age) const noexcept {
    return rings_[2 * i * slots_ + newest_ + age];
  }
  /// Sets an input for the coming step. A fraction of a row's dead time mixes two rows, as holding them would.
  [[gnu::flatten]] void set_input(std::size_t i, const Value& u) noexcept {
    set_past(i, 0, u);
    const Value rows = dead_time(i);
    const auto whole = simd::clamp<Value>(simd::nearest(rows - 0.5), 0.0, rows);
    const auto pair = simd::look_up<2>(rings_ + 2 * i * slots_ + newest_, whole);
    signals_[diagram_->inputs()[i].signal] = simd::fma(rows - whole, pair[1] - pair[0], pair[0]);
  }

  /// Computes all blocks. It changes nothing that a later step depends on.
  template <Mode mode>
  void evaluate() noexcept;

  /// Ends the step: each held signal takes its source.
  void commit() noexcept {
    for (const Diagram::Held& each : diagram_->held()) signals_[each.signal] = signals_[each.source];
    newest_ = (newest_ == 0 ? slots_ : newest_) - 1;
  }

  /// What a sensor shows, with this standard normal draw. `exact` leaves the rounding out.
  [[nodiscard]] Value measured(std::size_t o, const Value& draw, bool exact) const noexcept {
    const Value* v = sensor(o);
    Value y = simd::fma(v[sensor_noise], draw, signals_[diagram_->sensor(o).signal]);
    if (!exact) {
      const Value steps =
          simd::nearest((y - v[sensor_origin]) / simd::if_less(0.0, v[sensor_quantum], v[sensor_quantum], 1.0));
      y = simd::if_less(0.0, v[sensor_quantum], simd::fma(steps, v[sensor_quantum], v[sensor_origin]), y);
    }
    return simd::clamp(y, v[sensor_low], v[sensor_high]);
  }

 private:
  static std::size_t size(const DiagramSizes& most) noexcept {
    return most.weights + most.signals + 2 * most.inputs * most.slots;
  }

  const Diagram* diagram_ = nullptr;
  std::size_t slots_;
  std::size_t newest_ = 0;
  BasicBuffer<Value> storage_;
  Value* weights_;
  Value* signals_;
  Value* rings_;
};

template <class Value>
template <typename Stepper<Value>::Mode mode>
void Stepper<Value>::evaluate() noexcept {
  Value* const weights = weights_;
  Value* const signals = signals_;
  for (const Diagram::Operation& operation : diagram_->operations()) {
    const Diagram::Term* terms = diagram_->terms(operation);
    const Value& x = signals[terms[0].source];
    if (operation.kind == Block::Kind::sum) {
      Value total = weights[terms[0].weight] * x;
      for (std::size_t k = 1; k < operation.terms; ++k)
        total = simd::fma(weights[terms[k].weight], signals[terms[k].source], total);
      signals[operation.signal] = total;
      continue;
    }
    const Value& other = signals[terms[operation.terms - 1].source];
    const Value* v = weights + operation.first_value;
    const auto keep = [&](const blocks::Result<Value>& result) {
      signals[operation.signal] = result.value;
      if constexpr (mode != plain) {
        weights[terms[operation.terms - 1].weight] = result.slopes[1];
        weights[terms[0].weight] = result.slopes[0];
      }
    };
    switch (operation.kind) {
      case Block::Kind::product:
        keep(blocks::product(x, other));
        break;
      case Block::Kind::curve:
        keep(blocks::curve(x, v, operation.values));
        break;
      case Block::Kind::backlash:
        keep(blocks::backlash(x, mode == settled ? x : other, v));
        break;
      case Block::Kind::rate_limit:
        keep(blocks::rate_limit(x, mode == settled ? x : other, v));
        break;
      case Block::Kind::dead_zone:
        keep(blocks::dead_zone(x, v, mode == settled));
        break;
      default:
        keep(blocks::side_gain(x, v));
    }
  }
}

}  // namespace gpdm

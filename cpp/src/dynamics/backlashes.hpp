// Where the actuators stood within their backlash when a history began. No input shows that until it has crossed the
// gap, and the filter does not follow it, so it is found from the outputs.
//
// While an actuator stands still, its position adds a constant to the input. The filter's sum of squared innovations is
// then a parabola in it, which three runs give. Friction or a curve bends that, so the runs are repeated ever closer to
// the minimum. The prior is normal about the input, with the variance of a uniform position. What falls beyond the gap
// lies at its edge, where a real actuator mostly is.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

#include "dynamics/stepper.hpp"
#include "support/buffer.hpp"

namespace gpdm {

/// Nothing allocates after construction.
template <class Value>
class Backlashes {
 public:
  explicit Backlashes(std::size_t inputs) : positions_(inputs), means_(inputs), deviations_(inputs), reaches_(inputs) {}
  static double bytes(std::size_t inputs) noexcept {
    return BasicBuffer<Value>::bytes(static_cast<double>(inputs)) + 3 * Buffer::bytes(static_cast<double>(inputs));
  }
  void touch() noexcept {
    positions_.clear();
    means_.clear();
    deviations_.clear();
    reaches_.clear();
  }

  /// Calls `take(input, place)` for each backlash, with the place of its half width among the values.
  template <class Take>
  static void each(const Diagram& d, const Take& take) noexcept {
    for (const Diagram::Operation& operation : d.operations()) {
      for (std::size_t i = 0; i < d.inputs().size() && operation.kind == Block::Kind::backlash; ++i) {
        if (d.terms(operation)->source == d.inputs()[i].signal) take(i, operation.first_value);
      }
    }
  }

  /// Finds each position's posterior, for a plant whose lanes are alike, and leaves it at its mean.
  ///
  /// `input(age, i)` is standardised, and the oldest row has the age `oldest`. `misfit()` filters the rows, after
  /// `place`, and gives the sum of each squared innovation over its variance.
  template <class Input, class Misfit>
  void find(const Stepper<Value>& plant, std::size_t oldest, const Input& input, const Misfit& misfit) noexcept {
    const auto acting = [&](std::size_t age, std::size_t i) {
      const double delay = simd::lane(plant.dead_time(i), 0);
      const auto whole = static_cast<std::size_t>(delay);
      const double newer = input(age + whole, i);
      return newer + (delay - static_cast<double>(whole)) * (input(age + whole + 1, i) - newer);
    };
    each(plant.diagram(), [&](std::size_t i, std::size_t) {
      positions_[i] = means_[i] = acting(oldest, i);
      reaches_[i] = unlimited;
    });
    // Actuators may move the same outputs, so they take turns.
    for (std::size_t sweep = 0, moved = 1; sweep < most_sweeps && moved > 0; ++sweep) {
      moved = 0;
      each(plant.diagram(), [&](std::size_t i, std::size_t place) {
        const double first = acting(oldest, i);
        const double gap = simd::lane(plant.weights()[place], 0);
        // The positions that the input leaves alone, for as long as there are any.
        double low = first - gap;
        double high = first + gap;
        for (std::size_t age = oldest; age-- > 0;) {
          const double u = acting(age, i);
          if (std::min(high, u + gap) - std::max(low, u - gap) <= least_room * gap) break;
          low = std::max(low, u - gap);
          high = std::min(high, u + gap);
        }
        const double before = simd::clamp(means_[i], low, high);
        const double reach = std::min(reaches_[i], (high - low) / 2);
        fit(i, first, gap, simd::clamp(before, low + reach, high - reach), reach, misfit);
        positions_[i] = simd::clamp(means_[i], first - gap, first + gap);
        const double step = std::abs(simd::clamp(means_[i], low, high) - before);
        reaches_[i] = std::max(step / 2, deviations_[i]);
        moved += step > settled * deviations_[i] ? 1 : 0;
      });
    }
  }

  /// Moves a lane's position to `z` deviations from its mean.
  void draw(std::size_t b, std::size_t i, double z) noexcept {
    simd::lane(positions_[i], b) = means_[i] + z * deviations_[i];
  }

  /// Puts each position in the place of its input, for `Filter::begin`. The inputs must be set again after that.
  void place(Stepper<Value>& plant) const noexcept {
    each(plant.diagram(), [&](std::size_t i, std::size_t at) {
      Value& u = plant.signals()[plant.diagram().inputs()[i].signal];
      u = simd::clamp(positions_[i], u - plant.weights()[at], u + plant.weights()[at]);
    });
  }

 private:
  static constexpr std::size_t width = simd::lanes_of<Value>;
  /// In half widths. Runs that lie closer together would differ by little more than their rounding.
  static constexpr double least_room = 0.02;
  /// In deviations: a step that ends the search. A linear plant takes two sweeps.
  static constexpr double settled = 0.25;
  static constexpr std::size_t most_sweeps = 16;

  /// From runs at `centre` and at `reach` on either side of it.
  template <class Misfit>
  void fit(std::size_t i, double first, double gap, double centre, double reach, const Misfit& misfit) noexcept {
    std::array<double, 3> sums{};
    for (std::size_t k = 0; k < sums.size(); k += width) {
      for (std::size_t b = 0; b < width; ++b)
        simd::lane(positions_[i], b) = centre + reach * (static_cast<double>(k + b) - 1);
      const Value found = misfit();
      for (std::size_t b = 0; b < width && k + b < sums.size(); ++b) sums[k + b] = simd::lane(found, b);
    }
    const double prior = 3 / (gap * gap);
    const double precision = prior + std::max((sums[0] + sums[2]) / 2 - sums[1], 0.0) / (reach * reach);
    const double mean = centre + (prior * (first - centre) - (sums[2] - sums[0]) / (4 * reach)) / precision;
    means_[i] = std::isfinite(mean) ? mean : first;
    deviations_[i] = std::isfinite(mean) ? 1 / std::sqrt(precision) : 0.0;
  }

  BasicBuffer<Value> positions_;  ///< By input, as are the others.
  Buffer means_;
  Buffer deviations_;
  Buffer reaches_;  ///< How far apart the next runs lie.
};

}  // namespace gpdm

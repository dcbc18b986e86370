// A sample of a hidden-state model at step 0: its structure and values, and its state after the latest rows.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include "dynamics/filter.hpp"
#include "dynamics/hidden_state.hpp"
#include "sampling/plants.hpp"
#include "support/normal.hpp"

namespace gpdm {

/// Nothing allocates after construction.
template <class Value>
class HiddenStart {
 public:
  static constexpr std::size_t width = simd::lanes_of<Value>;
  using Samples = std::array<std::uint64_t, width>;
  using Mask = std::array<bool, width>;

  HiddenStart(const Model& model, const Demand& demand)
      : filter(model.hidden_state()->sizes()),
        hidden_(*model.hidden_state()),
        inputs_(model.inputs()),
        outputs_(model.outputs()),
        rows_(model.dynamics().output_lags),
        past_(model.dynamics().input_lags - 1),
        key_(demand.key),
        mean_only_(demand.mean_only),
        history_(model.history_size()),
        numbers_(numbers(hidden_)),
        found_(2 * hidden_.sizes().held) {}
  static double bytes(const Model& model) noexcept {
    const HiddenState& hidden = *model.hidden_state();
    return Filter<Value>::bytes(hidden.sizes()) + Buffer::bytes(static_cast<double>(model.history_size())) +
           Buffer::bytes(static_cast<double>(numbers(hidden))) +
           BasicBuffer<Value>::bytes(static_cast<double>(2 * hidden.sizes().held));
  }
  void touch() noexcept {
    filter.touch();
    history_.clear();
    numbers_.clear();
    found_.clear();
  }

  /// The member's index, and the row of its draws. Successive samples step by the golden ratio from a random point, so
  /// any one is a fair draw, and any run of them is shared out almost exactly.
  [[nodiscard]] std::array<std::size_t, 2> choose(std::uint64_t sample) const noexcept {
    if (mean_only_) return {};
    const std::uint64_t turn =
        philox({static_cast<std::uint64_t>(Stream::probes), 0}, key_.bits)[0] + sample * 0x9E3779B97F4A7C15U;
    double left = 0.0;
    for (const Member& member : hidden_.members) left += member.weight / HiddenState::most_members;
    left *= uniform(turn);
    for (std::size_t index = 0;; ++index) {
      const Member& member = hidden_.members[index];
      const double share = left / (member.weight / HiddenState::most_members);
      if (share < 1 || index + 1 == hidden_.members.size()) {
        const auto rows = static_cast<double>(member.draws.rows());
        return {index, static_cast<std::size_t>(share > 0 && share < 1 ? std::min(share, 1 - 1e-12) * rows : 0)};
      }
      left -= member.weight / HiddenState::most_members;
    }
  }

  /// The sample's row of the draws. The filter runs on it, so that the same row always gives the same estimate.
  [[nodiscard]] const double* centre(std::uint64_t sample) const noexcept {
    const auto [index, row] = choose(sample);
    const Member& member = hidden_.members[index];
    return mean_only_ || member.draws.rows() == 0 ? member.mode.data() : member.draws.row(row);
  }
  /// With the spread added. They last until the next call of any method.
  [[nodiscard]] const double* values(std::uint64_t sample) noexcept {
    const Member& member = hidden_.members[choose(sample)[0]];
    if (mean_only_) return member.mode.data();
    const std::size_t size = member.mode.size();
    double* own = numbers_.data();
    std::copy_n(centre(sample), size, own);
    draw_normals_from(key_, Stream::function, sample, 0, own + size, member.spread.rows());
    for (std::size_t r = 0; r < member.spread.rows(); ++r) {
      for (std::size_t k = 0; k < size; ++k) own[k] += own[size + r] * member.spread.row(r)[k];
    }
    return own;
  }

  /// Takes a history, in which a missing input then has the value before it, or else the oldest that was given.
  void read(const double* given) noexcept {
    std::copy_n(given, history_.size(), history_.data());
    first_ = rows_ - 1;
    end_ = 0;
    for (std::size_t i = 0; i < rows_ * outputs_; ++i) {
      if (std::isnan(given[i])) continue;
      first_ = std::min(first_, i / outputs_);
      end_ = i / outputs_ + 1;
    }
    for (std::size_t i = 0; i < inputs_; ++i) {
      double* u = history_.data() + rows_ * outputs_ + i;
      double held = 0.0;
      for (std::size_t r = past_; r-- > 0;) held = std::isnan(u[r * inputs_]) ? held : u[r * inputs_];
      for (std::size_t r = 0; r < past_; ++r) {
        held = u[r * inputs_] = std::isnan(u[r * inputs_]) ? held : u[r * inputs_];
        if (held != u[0]) first_ = std::min(first_, std::max(r + rows_, past_ + 1) - past_ - 1);
      }
    }
  }
  [[nodiscard]] const double* history() const noexcept { return history_.data(); }

  /// Fills a plant's dead times with the inputs before the step to `row`. The step after the history is to `rows`.
  void queue_inputs(Stepper<Value>& plant, std::size_t row, const Mask& sharing) const noexcept {
    for (std::size_t i = 0; i < inputs_; ++i) {
      for (std::size_t age = 1; age < hidden_.longest_delay + 2; ++age) {
        Value u = plant.past(i, age);
        for (std::size_t b = 0; b < width; ++b) {
          if (sharing[b]) simd::lane(u, b) = input(row, age, i);
        }
        plant.set_past(i, age, u);
      }
    }
  }

  /// Filters the history, and draws the held signals of the lanes that share it. `settle` then puts them in place.
  ///
  /// Rows that a plant cannot have made, such as an equilibrium where it has none, would leave it far from the latest
  /// outputs. Then the older half is let go, as often as it takes.
  void estimate(Stepper<Value>& plant, const Samples& samples, Mask sharing) noexcept {
    const std::size_t held = plant.diagram().held().size();
    filter.attach(plant);
    for (std::size_t first = first_; std::count(sharing.begin(), sharing.end(), true) > 0;
         first = (first + end_ + 1) / 2) {
      Value* misses = &found_[held];
      run(plant, first, misses);
      for (std::size_t b = 0; b < width; ++b) {
        if (sharing[b]) draw(plant, b, samples[b]);
      }
      const Mask far = first + 1 < end_ ? too_far(plant, misses) : Mask{};
      for (std::size_t b = 0; b < width; ++b) sharing[b] = sharing[b] && far[b];
    }
  }
  void settle(Stepper<Value>& plant) noexcept {
    for (std::size_t k = 0; k < plant.diagram().held().size(); ++k) plant.held(k) = found_[k];
  }

  /// The draw of a sensor's noise at step 0.
  [[nodiscard]] double first_noise(std::uint64_t sample, std::size_t output) const noexcept {
    double z = 0.0;
    if (!mean_only_) draw_normals_from(key_, Stream::observation_noise, sample, output, &z, 1);
    return z;
  }

  Filter<Value> filter;

 private:
  static std::size_t numbers(const HiddenState& hidden) noexcept {
    std::size_t most = 2 * hidden.sizes().held + hidden.sizes().noises + 2;
    for (const Member& member : hidden.members) most = std::max(most, member.mode.size() + member.spread.rows());
    return most;
  }

  [[nodiscard]] double input(std::size_t row, std::size_t age, std::size_t i) const noexcept {
    const std::size_t place = std::max(row + past_ - rows_, age) - age;
    return hidden_.inputs.to_standard(i, history_[rows_ * outputs_ + place * inputs_ + i]);
  }

  /// `misses` gets how far the latest measured outputs lie from their forecasts.
  void run(Stepper<Value>& plant, std::size_t first, Value* misses) noexcept {
    Mask all{};
    all.fill(true);
    queue_inputs(plant, first, all);
    double* y = numbers_.data();
    for (std::size_t row = first; row < rows_; ++row) {
      for (std::size_t o = 0; o < outputs_; ++o) y[o] = hidden_.outputs.to_standard(o, history_[row * outputs_ + o]);
      for (std::size_t i = 0; i < inputs_; ++i) plant.set_input(i, input(row, 0, i));
      if (row == first) filter.begin(y);
      filter.predict();
      for (std::size_t o = 0; o < outputs_ && row + 1 == end_; ++o) misses[o] = y[o] - plant.measured(o, 0.0, true);
      for (std::size_t o = 0; o < outputs_; ++o) {
        if (!std::isnan(y[o])) filter.observe(o, y[o]);
      }
    }
  }

  void draw(Stepper<Value>& plant, std::size_t b, std::uint64_t sample) noexcept {
    const Diagram& d = plant.diagram();
    const std::size_t columns = mean_only_ ? 0 : filter.columns();
    double* z = numbers_.data();
    draw_normals_from(key_, Stream::function, sample, std::uint64_t{1} << 32, z, columns);
    for (std::size_t k = 0; k < d.held().size(); ++k) {
      double total = simd::lane(plant.held(k), b);
      for (std::size_t c = 0; c < columns && k >= d.first_state(); ++c)
        total += simd::lane(filter.held_row(k - d.first_state())[c], b) * z[c];
      simd::lane(found_[k], b) = mean_only_ && k >= d.first_disturbance() && k < d.first_sensor() ? 0.0 : total;
    }
  }

  /// Whether an output, without its drift, misses by a tenth of its spread and by five deviations of drift and noise.
  Mask too_far(Stepper<Value>& plant, Value* misses) noexcept {
    const Diagram& d = plant.diagram();
    const auto next = [&](std::size_t o) { return plant.signals()[d.sensor(o).source]; };
    plant.template evaluate<Stepper<Value>::plain>();
    for (std::size_t o = 0; o < outputs_; ++o) misses[o] = misses[o] + next(o);
    for (std::size_t k = d.first_disturbance(); k < d.first_sensor(); ++k) plant.held(k) = 0.0;
    Mask far{};
    filter.look_ahead(true, [&](std::size_t o, const Value& variance) {
      const Value miss = misses[o] - next(o);
      const Value allowed = 25.0 * (variance + filter.noise_variance(o));
      for (std::size_t b = 0; b < width; ++b)
        far[b] = far[b] || simd::lane(miss, b) * simd::lane(miss, b) > std::max(0.01, simd::lane(allowed, b));
    });
    return far;
  }

  const HiddenState& hidden_;
  std::size_t inputs_;
  std::size_t outputs_;
  std::size_t rows_;
  std::size_t past_;
  Key key_;
  bool mean_only_;
  std::size_t first_ = 0;  ///< The oldest row with an output, or before an input moved.
  std::size_t end_ = 0;    ///< After the newest row with an output.
  Buffer history_;
  Buffer numbers_;
  BasicBuffer<Value> found_;  ///< The held signals, and then the misses.
};

}  // namespace gpdm

// A sample of a hidden-state model at step 0: its state after the latest rows. Nothing allocates after construction.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>

#include "dynamics/backlashes.hpp"
#include "dynamics/filter.hpp"
#include "sampling/hidden_draws.hpp"

namespace gpdm {

/// The latest rows of outputs and inputs.
class HiddenHistory {
 public:
  explicit HiddenHistory(const Model& model)
      : hidden_(*model.hidden_state()),
        inputs_(model.inputs()),
        outputs_(model.outputs()),
        rows_(model.dynamics().output_lags),
        past_(model.dynamics().input_lags - 1),
        values_(model.history_size()) {}

  /// A missing input then has the value before it, or else the oldest that was given.
  void read(const double* given) noexcept {
    std::copy_n(given, values_.size(), values_.data());
    ++readings_;
    first_ = rows_ - 1;
    end_ = 0;
    for (std::size_t row = 0; row < rows_; ++row) {
      if (std::all_of(outputs(row), outputs(row + 1), [](double y) { return std::isnan(y); })) continue;
      first_ = std::min(first_, row);
      end_ = row + 1;
    }
    for (std::size_t i = 0; i < inputs_; ++i) {
      double* u = values_.data() + rows_ * outputs_ + i;
      double held = 0.0;
      for (std::size_t r = past_; r-- > 0;) held = std::isnan(u[r * inputs_]) ? held : u[r * inputs_];
      for (std::size_t r = 0; r < past_; ++r) {
        held = u[r * inputs_] = std::isnan(u[r * inputs_]) ? held : u[r * inputs_];
        if (held != u[0]) first_ = std::min(first_, std::max(r + rows_, past_ + 1) - past_ - 1);
      }
    }
  }

  /// It changes with each `read`.
  [[nodiscard]] std::uint64_t readings() const noexcept { return readings_; }
  [[nodiscard]] std::size_t rows() const noexcept { return rows_; }
  /// The oldest row with an output, or before an input moved.
  [[nodiscard]] std::size_t first() const noexcept { return first_; }
  /// After the newest row with an output.
  [[nodiscard]] std::size_t end() const noexcept { return end_; }
  /// In the data's units. The inputs follow the last row.
  [[nodiscard]] const double* outputs(std::size_t row) const noexcept { return values_.data() + row * outputs_; }
  /// Standardised, `age` steps before the step to `row`. The step after the history is to `rows()`.
  [[nodiscard]] double input(std::size_t row, std::size_t age, std::size_t i) const noexcept {
    const std::size_t place = std::max(row + past_ - rows_, age) - age;
    return hidden_.inputs.to_standard(i, values_[rows_ * outputs_ + place * inputs_ + i]);
  }

  /// Fills the dead times of some lanes, for the step to `row`.
  template <class Plant>
  void queue_inputs(Plant& plant, std::size_t row, std::size_t first_lane = 0,
                    std::size_t end = Plant::lanes) const noexcept {
    for (std::size_t i = 0; i < inputs_; ++i) {
      for (std::size_t age = 1; age < hidden_.longest_delay + 2; ++age)
        plant.set_past(i, age, input(row, age, i), first_lane, end);
    }
  }

 private:
  const HiddenState& hidden_;
  std::size_t inputs_;
  std::size_t outputs_;
  std::size_t rows_;
  std::size_t past_;
  std::size_t first_ = 0;
  std::size_t end_ = 0;
  std::uint64_t readings_ = 0;
  Buffer values_;
};

/// What a history says of the held signals, as a list of numbers: the count of standard normal causes, the means, and
/// for each signal after the memories a row with its share of each cause.
inline std::size_t belief_size(const DiagramSizes& most) noexcept {
  return 1 + most.held * (2 * most.held + most.noises + 3);
}

/// Filters a history, for one choice of plant or for one in each lane.
template <class Value>
class Believer {
 public:
  static constexpr std::size_t width = simd::lanes_of<Value>;

  explicit Believer(const HiddenState& hidden) : Believer(hidden, hidden.sizes()) {}
  static double bytes(const DiagramSizes& most) noexcept {
    return Stepper<Value>::bytes(most) + Filter<Value>::bytes(most) + Buffer::bytes(static_cast<double>(most.outputs)) +
           BasicBuffer<Value>::bytes(static_cast<double>(most.outputs)) + Backlashes<Value>::bytes(most.inputs);
  }
  void touch() noexcept {
    filter.touch();
    outputs_.clear();
    misses_.clear();
    backlashes_.touch();
    found_ = {};
  }

  /// Writes a belief for each of `count` choices, which share their structure.
  ///
  /// Rows that a plant cannot have made, such as an equilibrium where it has none, would leave it far from the latest
  /// outputs. Then the older half is let go, as often as it takes.
  void believe(const HiddenHistory& history, const HiddenDraws& draws, const HiddenDraws::Choice* choices,
               std::size_t count, double* beliefs) noexcept {
    const Member& member = hidden_.members[choices[0].member];
    const auto choice = [&](std::size_t b) { return choices[std::min(b, count - 1)]; };
    Backlashes<Value>::each(member.diagram, [&](std::size_t i, std::size_t) {
      find_backlashes(history, member);
      for (std::size_t b = 0; b < width; ++b) backlashes_.draw(b, i, draws.backlash(choice(b), i));
    });
    load(member, [&](std::size_t b) { return draws.centre(choice(b)); });
    Mask open{};
    std::fill_n(open.begin(), count, true);
    for (std::size_t first = history.first(); std::count(open.begin(), open.end(), true) > 0;
         first = (first + history.end() + 1) / 2) {
      run<false>(history, first);
      for (std::size_t b = 0; b < width; ++b) {
        if (open[b]) write(b, beliefs + b * size_);
      }
      const Mask far = first + 1 < history.end() ? too_far() : Mask{};
      for (std::size_t b = 0; b < width; ++b) open[b] = open[b] && far[b];
    }
  }

  Filter<Value> filter;

 private:
  using Mask = std::array<bool, width>;

  Believer(const HiddenState& hidden, const DiagramSizes& most)
      : filter(most),
        hidden_(hidden),
        size_(belief_size(most)),
        plant_(most),
        outputs_(most.outputs),
        misses_(most.outputs),
        backlashes_(most.inputs) {}

  template <class Values>
  void load(const Member& member, const Values& of_lane) noexcept {
    plant_.adopt(member.diagram);
    for (std::size_t b = 0; b < width; ++b) plant_.load(b, of_lane(b));
    filter.attach(plant_);
  }

  /// At the structure's likeliest values, so that all its choices share the work.
  void find_backlashes(const HiddenHistory& history, const Member& member) noexcept {
    if (found_ == std::pair(&member, history.readings())) return;
    found_ = {&member, history.readings()};
    load(member, [&](std::size_t) { return member.mode.data(); });
    history.queue_inputs(plant_, history.first());
    set_inputs(history, history.first());
    backlashes_.find(plant_, [&] { return run<true>(history, history.first()); });
  }

  void set_inputs(const HiddenHistory& history, std::size_t row) noexcept {
    for (std::size_t i = 0; i < plant_.diagram().inputs().size(); ++i) plant_.set_input(i, history.input(row, 0, i));
  }

  /// `misses_` gets how far the latest measured outputs lie from their forecasts. If `scored`, it gives their misfit.
  template <bool scored>
  Value run(const HiddenHistory& history, std::size_t first) noexcept {
    Value misfit = 0.0;
    history.queue_inputs(plant_, first);
    double* y = outputs_.data();
    for (std::size_t row = first; row < history.rows(); ++row) {
      for (std::size_t o = 0; o < outputs_.size(); ++o) y[o] = hidden_.outputs.to_standard(o, history.outputs(row)[o]);
      if (row == first) {
        set_inputs(history, row);
        backlashes_.place(plant_);
        filter.begin(y);
      }
      set_inputs(history, row);
      filter.predict();
      for (std::size_t o = 0; o < outputs_.size() && row + 1 == history.end(); ++o)
        misses_[o] = y[o] - plant_.measured(o, 0.0, true);
      for (std::size_t o = 0; o < outputs_.size(); ++o) {
        if (std::isnan(y[o])) continue;
        const Innovation<Value> found = filter.observe(o, y[o]);
        if constexpr (scored) misfit = misfit + found.error * found.error / found.variance;
      }
    }
    return misfit;
  }

  void write(std::size_t b, double* belief) noexcept {
    const Diagram& d = plant_.diagram();
    *belief++ = static_cast<double>(filter.columns());
    for (std::size_t k = 0; k < d.held().size(); ++k) *belief++ = simd::lane(plant_.held(k), b);
    for (std::size_t k = d.first_state(); k < d.held().size(); ++k) {
      for (std::size_t c = 0; c < filter.columns(); ++c)
        *belief++ = simd::lane(filter.held_row(k - d.first_state())[c], b);
    }
  }

  /// Whether an output, without its drift, misses by a tenth of its spread and by five deviations of drift and noise.
  Mask too_far() noexcept {
    const Diagram& d = plant_.diagram();
    const auto next = [&](std::size_t o) { return plant_.signals()[d.sensor(o).source]; };
    plant_.template evaluate<Stepper<Value>::plain>();
    for (std::size_t o = 0; o < outputs_.size(); ++o) misses_[o] = misses_[o] + next(o);
    for (std::size_t k = d.first_disturbance(); k < d.first_sensor(); ++k) plant_.held(k) = 0.0;
    Mask far{};
    filter.look_ahead(true, [&](std::size_t o, const Value& variance) {
      const Value miss = misses_[o] - next(o);
      const Value allowed = 25.0 * (variance + filter.noise_variance(o));
      for (std::size_t b = 0; b < width; ++b)
        far[b] = far[b] || simd::lane(miss, b) * simd::lane(miss, b) > std::max(0.01, simd::lane(allowed, b));
    });
    return far;
  }

  const HiddenState& hidden_;
  std::size_t size_;
  Stepper<Value> plant_;
  Buffer outputs_;
  BasicBuffer<Value> misses_;
  Backlashes<Value> backlashes_;
  std::pair<const Member*, std::uint64_t> found_;  ///< The structure and the reading that `backlashes_` are of.
};

/// Draws one sample at a time, from the history that it has read last.
class HiddenStart {
 public:
  HiddenStart(const Model& model, const Demand& demand)
      : draws(*model.hidden_state(), demand),
        history(model),
        believer(*model.hidden_state()),
        hidden_(*model.hidden_state()),
        most_(hidden_.sizes()),
        numbers_(numbers(hidden_)) {}
  static double bytes(const Model& model) noexcept {
    const HiddenState& hidden = *model.hidden_state();
    return Believer<double>::bytes(hidden.sizes()) + Buffer::bytes(static_cast<double>(model.history_size())) +
           Buffer::bytes(static_cast<double>(numbers(hidden)));
  }
  void touch() noexcept {
    believer.touch();
    numbers_.clear();
  }

  /// Sets `values` and `held`. Without a belief, it filters the history.
  void draw(std::uint64_t sample, HiddenDraws::Choice choice, const double* belief = nullptr) noexcept {
    if (belief == nullptr) {
      believer.believe(history, draws, &choice, 1, numbers_.data());
      belief = numbers_.data();
    }
    const Diagram& d = hidden_.members[choice.member].diagram;
    const std::size_t columns = draws.mean_only() ? 0 : static_cast<std::size_t>(belief[0]);
    const double* share = belief + 1 + d.held().size();
    double* z = values();
    draws.causes(sample, z, columns);
    for (std::size_t k = 0; k < d.held().size(); ++k) {
      double total = belief[1 + k];
      for (std::size_t c = 0; c < columns && k >= d.first_state(); ++c) total += *share++ * z[c];
      held()[k] = draws.mean_only() && k >= d.first_disturbance() && k < d.first_sensor() ? 0.0 : total;
    }
    draws.values(sample, choice, values());
  }
  [[nodiscard]] double* held() noexcept { return numbers_.data() + belief_size(most_); }
  [[nodiscard]] double* values() noexcept { return held() + most_.held; }

  HiddenDraws draws;
  HiddenHistory history;
  Believer<double> believer;

 private:
  static std::size_t numbers(const HiddenState& hidden) noexcept {
    const DiagramSizes sizes = hidden.sizes();
    std::size_t most = 2 * sizes.held + sizes.noises + 2;
    for (const Member& member : hidden.members) most = std::max(most, member.mode.size() + member.spread.rows());
    return belief_size(sizes) + sizes.held + most;
  }

  const HiddenState& hidden_;
  DiagramSizes most_;
  Buffer numbers_;
};

}  // namespace gpdm

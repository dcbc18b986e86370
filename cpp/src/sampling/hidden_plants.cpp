#include "sampling/hidden_plants.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "sampling/hidden_lanes.hpp"
#include "sampling/snapshot.hpp"
#include "support/normal.hpp"

namespace gpdm {
namespace {

/// The normal draws come for this many steps at a time, which lets the generator's rounds overlap.
constexpr std::size_t steps_per_draw = 32;

/// The plants in the lanes, in the data's units and with their delays.
template <class Value, class Base>
class HiddenPlants : public Base {
 public:
  static constexpr std::size_t width = simd::width<Value>;

  HiddenPlants(const Model& model, const Demand& demand, std::size_t)
      : Base(width),
        hidden_(*model.hidden_state()),
        inputs_(model.inputs()),
        outputs_(model.outputs()),
        slots_(hidden_.longest_delay() + 1),
        rows_(model.dynamics().output_lags),
        key_(demand.key),
        mean_only_(demand.mean_only),
        draw_(model, demand),
        lanes_(model),
        queues_(inputs_ * slots_ + steps_per_draw * outputs_),
        shown_(shown_size(model)) {
    for (std::size_t b = 0; b < width; ++b) {
      double* own = &shown_[b * (inputs_ + 2 * outputs_)];
      (*this)[b] = {own + 2 * outputs_, own, own + outputs_};
    }
  }

  static double bytes(const Model& model) noexcept {
    const std::size_t queues =
        model.inputs() * (model.hidden_state()->longest_delay() + 1) + steps_per_draw * model.outputs();
    return width * sizeof(Signals) + HiddenDraw::bytes(model) + HiddenLanes<Value>::bytes(model) +
           BasicBuffer<Value>::bytes(static_cast<double>(queues)) +
           Buffer::bytes(static_cast<double>(shown_size(model)));
  }

  void start(PerSample histories, std::uint64_t first_sample, std::size_t count) noexcept override {
    first_sample_ = first_sample;
    count_ = count;
    steps_ = slot_ = 0;
    lanes_.clear();
    for (std::size_t b = 0; b < count; ++b) {
      draw_.draw(histories[b], first_sample + b);
      lanes_.load(b, draw_);
      queue_inputs(b, draw_.history());
      Signals& signals = (*this)[b];
      for (std::size_t o = 0; o < outputs_; ++o) {
        const double measured = draw_.history()[(rows_ - 1) * outputs_ + o];
        signals.state[o] = hidden_.outputs.from_standard(o, draw_.clean_output(o));
        signals.output[o] = std::isnan(measured) ? hidden_.outputs.from_standard(o, draw_.output(o)) : measured;
      }
      signals.diverged_at = -1;
      check(b);
    }
  }

  // The lanes of diverged and absent plants compute on whatever they hold. Nothing crosses between lanes.
  [[gnu::flatten]] void step(PerSample, PerSample) noexcept override {
    if (steps_ % steps_per_draw == 0) draw_ahead();
    forecast();
    lanes_.advance(draws() + steps_ % steps_per_draw * outputs_, [&](std::size_t o, Value output, Value state) {
      output = hidden_.outputs.centre[o] + hidden_.outputs.spread[o] * output;
      state = hidden_.outputs.centre[o] + hidden_.outputs.spread[o] * state;
      for (std::size_t b = 0; b < width; ++b) {
        (*this)[b].output[o] = lane(output, b);
        (*this)[b].state[o] = lane(state, b);
      }
    });
    slot_ = slot_ + 1 < slots_ ? slot_ + 1 : 0;
    ++steps_;
    for (std::size_t b = 0; b < count_; ++b) check(b);
  }

  void diverge(std::size_t plant) noexcept final {
    Signals& signals = (*this)[plant];
    if (signals.alive()) signals.diverged_at = static_cast<std::int64_t>(steps_);
    std::fill_n(signals.state, 2 * outputs_, nan);
  }

  [[nodiscard]] const double* history(std::size_t) noexcept override { return nullptr; }

 protected:
  static std::size_t shown_size(const Model& model) noexcept {
    return width * (model.inputs() + 2 * model.outputs()) + steps_per_draw * model.outputs();
  }
  static double& lane(Value& value, std::size_t b) noexcept { return HiddenLanes<Value>::lane(value, b); }
  Value* draws() noexcept { return &queues_[inputs_ * slots_]; }

  void check(std::size_t b) noexcept {
    Signals& signals = (*this)[b];
    if (signals.alive()) signals.steps = steps_;
    if (!signals.alive() || !all_finite(signals.output, outputs_)) diverge(b);
  }

  /// Fills a lane's queues from a history, for a `slot_` of 0.
  void queue_inputs(std::size_t b, const double* history) noexcept {
    const double* u = history + rows_ * (outputs_ + inputs_);
    for (std::size_t slot = 1; slot < slots_; ++slot, u += inputs_) {
      for (std::size_t i = 0; i < inputs_; ++i)
        lane(queues_[i * slots_ + slot], b) = hidden_.inputs.to_standard(i, u[i]);
    }
  }

  void draw_ahead() noexcept {
    const std::size_t count = steps_per_draw * outputs_;
    double* own = &shown_[shown_.size() - count];
    for (std::size_t b = 0; b < count_ && !mean_only_; ++b) {
      draw_normals(key_, Stream::process_noise, first_sample_ + b, steps_ / steps_per_draw, own, count);
      for (std::size_t k = 0; k < count; ++k) lane(draws()[k], b) = own[k];
    }
  }

  void forecast() noexcept {
    for (std::size_t i = 0; i < inputs_; ++i) {
      Value u;
      for (std::size_t b = 0; b < width; ++b) lane(u, b) = (*this)[b].input[i];
      Value* queue = &queues_[i * slots_];
      queue[slot_] = (u - hidden_.inputs.centre[i]) / hidden_.inputs.spread[i];
      const std::size_t delay = hidden_.delays[i];
      lanes_.delayed_inputs()[i] = queue[slot_ >= delay ? slot_ - delay : slot_ + slots_ - delay];
    }
    lanes_.forecast();
  }

  const HiddenState& hidden_;
  std::size_t inputs_;
  std::size_t outputs_;
  std::size_t slots_;
  std::size_t rows_;
  Key key_;
  bool mean_only_;
  HiddenDraw draw_;
  HiddenLanes<Value> lanes_;
  BasicBuffer<Value> queues_;  ///< A ring of standardised values for each input, then the normal draws.
  Buffer shown_;               ///< Each lane's state, output and input, then room for one lane's draws.
  std::uint64_t first_sample_ = 0;
  std::uint64_t steps_ = 0;
  std::size_t count_ = 0;
  std::size_t slot_ = 0;
};

using HiddenPack = HiddenPlants<simd::Vector, Plants>;

/// It also keeps its history, in two rings, which a step need not shift.
///
/// A snapshot is the history, the steps taken, the state and output as shown, the hidden state and the disturbances.
/// At step 0 all but the history are zero.
class HiddenPlant final : public HiddenPlants<double, SinglePlant> {
 public:
  HiddenPlant(const Model& model, const Demand& demand, std::size_t size)
      : HiddenPlants(model, demand, size),
        rings_(model.history_size()),
        unrolled_(model.history_size() + inputs_),
        split_(rows_ * outputs_) {}

  static double bytes(const Model& model) noexcept {
    return HiddenPlants::bytes(model) + Buffer::bytes(static_cast<double>(model.history_size())) +
           Buffer::bytes(static_cast<double>(model.history_size() + model.inputs()));
  }

  void start(PerSample histories, std::uint64_t first_sample, std::size_t count) noexcept override {
    HiddenPlants::start(histories, first_sample, count);
    keep(draw_.history());
  }

  void step(PerSample innovations, PerSample mean_offsets) noexcept override {
    HiddenPlants::step(innovations, mean_offsets);
    copy_few((*this)[0].output, outputs_, &rings_[oldest_[0]]);
    copy_few((*this)[0].input, inputs_, &rings_[split_ + oldest_[1]]);
    oldest_ = {oldest_[0] + outputs_ < split_ ? oldest_[0] + outputs_ : 0,
               split_ + oldest_[1] + inputs_ < rings_.size() ? oldest_[1] + inputs_ : 0};
  }

  [[nodiscard]] const double* history(std::size_t) noexcept override {
    const double* inputs = &rings_[split_];
    const double* first = rings_.data();
    double* to = std::rotate_copy(first, first + oldest_[0], inputs, unrolled_.data());
    std::copy_n((*this)[0].input, inputs_, std::rotate_copy(inputs, inputs + oldest_[1], first + rings_.size(), to));
    return unrolled_.data();
  }

  void predict(double* mean, double* variance) noexcept override {
    forecast();
    const Structure& s = draw_.structure();
    for (std::size_t o = 0; o < outputs_; ++o) {
      mean[o] = hidden_.outputs.from_standard(o, lanes_.expected_output(o));
      const double deviation = hidden_.outputs.spread[o] * s.deviation(o) * (1 - s.disturbances[o].white_share());
      variance[o] = deviation * deviation;
    }
  }

  [[nodiscard]] std::vector<double> snapshot() override {
    const double* first = history(0);
    std::vector<double> record(first, first + rings_.size());
    if (steps_ > 0) {
      record.push_back(static_cast<double>(steps_));
      record.insert(record.end(), (*this)[0].state, (*this)[0].state + 2 * outputs_);
      record.insert(record.end(), lanes_.state(), lanes_.state() + lanes_.order());
      // Only as many values as the model has lags, so that the length is the same on every instruction set.
      for (std::size_t o = 0; o < outputs_; ++o) {
        const double* end = lanes_.disturbance(o) + lanes_.lags();
        record.insert(record.end(), end - hidden_.sizes().lags, end);
      }
    }
    record.resize(snapshot_size());
    return record;
  }

  void restore(const double* snapshot, std::size_t size) override {
    require(size == snapshot_size(), mismatch);
    const double* from = snapshot + rings_.size();
    const std::uint64_t steps = whole(*from++);
    if (steps == 0) return start({snapshot, 0}, first_sample_, 1);
    steps_ = steps;
    slot_ = 0;
    keep(snapshot);
    queue_inputs(0, snapshot);
    draw_ahead();
    std::copy_n(from, 2 * outputs_, (*this)[0].state);
    std::copy_n(from += 2 * outputs_, lanes_.order(), lanes_.state());
    from += lanes_.order();
    const std::size_t unused = lanes_.lags() - hidden_.sizes().lags;
    for (std::size_t o = 0; o < outputs_; ++o) {
      for (std::size_t place = 0; place < lanes_.lags(); ++place)
        lanes_.set_disturbance(o, 0, place, place < unused ? 0.0 : *from++);
    }
    (*this)[0].diverged_at = -1;
    check(0);
  }

  void touch() noexcept override {
    draw_.touch();
    for (Buffer* buffer : {&queues_, &shown_, &rings_, &unrolled_}) buffer->clear();
  }

 private:
  void keep(const double* history) noexcept {
    std::copy_n(history, rings_.size(), rings_.data());
    oldest_ = {};
  }

  [[nodiscard]] std::size_t snapshot_size() const noexcept {
    return rings_.size() + 1 + lanes_.order() + outputs_ * (2 + hidden_.sizes().lags);
  }

  Buffer rings_;  ///< Of the outputs, and from `split_` on of the inputs.
  Buffer unrolled_;
  std::size_t split_;
  std::array<std::size_t, 2> oldest_{};
};

}  // namespace

Way hidden_state_way(const Model& model, const Demand& demand) {
  require(demand.mean_only || demand.memory.selective || demand.memory.whole_function,
          "a sample of a hidden-state model always follows one function, so its memory cannot be a window");
  require(!demand.innovations && !demand.mean_offsets,
          "a hidden-state model takes neither innovations nor a function for its mean");
  const HiddenState::Sizes most = model.hidden_state()->sizes();
  const double flops = 500 + 2 * static_cast<double>(most.parameters);
  const double start = flops * static_cast<double>(most.rank + model.dynamics().output_lags * most.order);
  if (demand.plants == 1)
    return {1, sizeof(HiddenPlant) + HiddenPlant::bytes(model), flops, start, make_plants<HiddenPlant>};
  return {simd::lanes, sizeof(HiddenPack) + HiddenPack::bytes(model), flops, start, make_plants<HiddenPack>};
}

}  // namespace gpdm

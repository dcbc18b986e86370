#include "sampling/hidden_plants.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "sampling/hidden_start.hpp"
#include "sampling/snapshot.hpp"
#include "support/normal.hpp"

namespace gpdm {
namespace {

/// The normal draws come for this many steps at a time, which lets the generator's rounds overlap.
constexpr std::size_t steps_per_draw = 32;

/// Plants in the data's units. Those of one structure share the lanes of a pack, and pay for no other's parts.
template <class Value, class Base>
class HiddenPlants : public Base {
 public:
  static constexpr std::size_t width = simd::lanes_of<Value>;

  HiddenPlants(const Model& model, const Demand& demand, std::size_t size)
      : Base(size),
        hidden_(*model.hidden_state()),
        inputs_(model.inputs()),
        outputs_(model.outputs()),
        rows_(model.dynamics().output_lags),
        key_(demand.key),
        mean_only_(demand.mean_only),
        start_(model, demand),
        shown_(shown_size(model, size)) {
    packs_.reserve(most_packs(model, size));
    while (packs_.size() < most_packs(model, size)) packs_.emplace_back(hidden_);
    for (std::size_t b = 0; b < size; ++b) {
      double* own = &shown_[b * (inputs_ + 2 * outputs_)];
      (*this)[b] = {own + 2 * outputs_, own, own + outputs_};
    }
  }

  static double bytes(const Model& model, std::size_t size) noexcept {
    const HiddenState& hidden = *model.hidden_state();
    const double pack = sizeof(Pack) + Stepper<Value>::bytes(hidden.sizes()) +
                        BasicBuffer<Value>::bytes(static_cast<double>(draws_size(hidden)));
    return static_cast<double>(size * sizeof(Signals)) + HiddenStart<Value>::bytes(model) +
           static_cast<double>(most_packs(model, size)) * pack +
           Buffer::bytes(static_cast<double>(shown_size(model, size)));
  }

  void start(PerSample histories, std::uint64_t first_sample, std::size_t count) noexcept override {
    first_sample_ = first_sample;
    count_ = count;
    steps_ = used_ = 0;
    for (std::size_t b = 0; b < count; ++b) {
      const Diagram& diagram = hidden_.members[start_.choose(first_sample + b)[0]].diagram;
      const auto has_room = [&](const Pack& pack) { return &pack.plant.diagram() == &diagram && pack.count < width; };
      Pack& pack = *std::find_if(packs_.data(), packs_.data() + used_, has_room);
      if (&pack == packs_.data() + used_) {
        pack.plant.adopt(diagram);
        pack.count = 0;
        ++used_;
      }
      // The spare lanes get the same values, so that all can take a table's entries together.
      const double* values = start_.centre(first_sample + b);
      for (std::size_t lane = pack.count; lane < (pack.count == 0 ? width : pack.count + 1); ++lane) {
        pack.plant.load(lane, values);
        pack.plants[lane] = b;
      }
      ++pack.count;
    }
    for (std::size_t k = 0; k < used_; ++k) start_pack(packs_[k], histories);
  }

  // The lanes of diverged and absent plants compute on whatever they hold. Nothing crosses between lanes.
  [[gnu::flatten]] void step(PerSample, PerSample) noexcept override {
    for (std::size_t k = 0; k < used_; ++k) {
      Pack& pack = packs_[k];
      const std::vector<Diagram::Index>& noises = pack.plant.diagram().noises();
      if (steps_ % steps_per_draw == 0) draw_ahead(pack);
      const Value* draws = &pack.draws[steps_ % steps_per_draw * (noises.size() + outputs_)];
      for (const Diagram::Index signal : noises) pack.plant.signals()[signal] = *draws++;
      set_inputs(pack);
      pack.plant.template evaluate<Stepper<Value>::plain>();
      pack.plant.commit();
      for (std::size_t o = 0; o < outputs_; ++o) show(pack, o, draws[o]);
    }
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
  using Start = HiddenStart<Value>;

  struct Pack {
    explicit Pack(const HiddenState& hidden) : plant(hidden.sizes()), draws(draws_size(hidden)) {}

    Stepper<Value> plant;
    BasicBuffer<Value> draws;
    std::array<std::size_t, width> plants{};  ///< In each lane.
    std::size_t count = 0;
  };

  static std::size_t draws_size(const HiddenState& hidden) noexcept {
    return steps_per_draw * (hidden.sizes().noises + hidden.sizes().outputs);
  }
  static std::size_t shown_size(const Model& model, std::size_t size) noexcept {
    return size * (model.inputs() + 2 * model.outputs()) + draws_size(*model.hidden_state());
  }
  static std::size_t most_packs(const Model& model, std::size_t size) noexcept {
    return std::min(size, size / width + model.hidden_state()->members.size());
  }

  /// Lanes that share their history are filtered together.
  void start_pack(Pack& pack, PerSample histories) noexcept {
    typename Start::Samples samples{};
    for (std::size_t b = 0; b < width; ++b) samples[b] = first_sample_ + pack.plants[b];
    const auto for_each_history = [&](const auto& act) {
      for (std::size_t b = 0; b < (histories.stride == 0 ? 1 : pack.count); ++b) {
        typename Start::Mask sharing{};
        std::fill_n(sharing.data() + b, histories.stride == 0 ? pack.count : 1, true);
        start_.read(histories[pack.plants[b]]);
        act(sharing);
      }
    };
    for_each_history([&](const auto& sharing) { start_.estimate(pack.plant, samples, sharing); });
    for_each_history([&](const auto& sharing) { start_.queue_inputs(pack.plant, rows_, sharing); });
    start_.settle(pack.plant);
    for (std::size_t b = 0; b < pack.count; ++b) pack.plant.load(b, start_.values(samples[b]));
    for (std::size_t o = 0; o < outputs_; ++o) {
      Value draw = 0.0;
      for (std::size_t b = 0; b < pack.count; ++b) simd::lane(draw, b) = start_.first_noise(samples[b], o);
      show(pack, o, draw);
    }
    for (std::size_t b = 0; b < pack.count; ++b) {
      Signals& signals = (*this)[pack.plants[b]];
      const double* given = histories[pack.plants[b]] + (rows_ - 1) * outputs_;
      for (std::size_t o = 0; o < outputs_; ++o)
        signals.output[o] = std::isnan(given[o]) ? signals.output[o] : given[o];
      signals.diverged_at = -1;
      check(pack.plants[b]);
    }
  }

  void set_inputs(Pack& pack) noexcept {
    for (std::size_t i = 0; i < inputs_; ++i) {
      Value u;
      for (std::size_t b = 0; b < width; ++b) simd::lane(u, b) = (*this)[pack.plants[b]].input[i];
      pack.plant.set_input(i, hidden_.inputs.to_standard(i, u));
    }
  }

  void show(Pack& pack, std::size_t o, const Value& draw) noexcept {
    const Value state = hidden_.outputs.from_standard(o, pack.plant.held(pack.plant.diagram().first_sensor() + o));
    const Value output = hidden_.outputs.from_standard(o, pack.plant.measured(o, draw, mean_only_));
    for (std::size_t b = 0; b < pack.count; ++b) {
      (*this)[pack.plants[b]].state[o] = simd::lane(state, b);
      (*this)[pack.plants[b]].output[o] = simd::lane(output, b);
    }
  }

  void check(std::size_t b) noexcept {
    Signals& signals = (*this)[b];
    if (signals.alive()) signals.steps = steps_;
    if (!signals.alive() || !all_finite(signals.state, 2 * outputs_)) diverge(b);
  }

  void draw_ahead(Pack& pack) noexcept {
    const std::size_t count = steps_per_draw * (pack.plant.diagram().noises().size() + outputs_);
    double* own = &shown_[shown_.size() - count];
    for (std::size_t b = 0; b < pack.count && !mean_only_; ++b) {
      draw_normals(key_, Stream::process_noise, first_sample_ + pack.plants[b], steps_ / steps_per_draw, own, count);
      for (std::size_t k = 0; k < count; ++k) simd::lane(pack.draws[k], b) = own[k];
    }
  }

  const HiddenState& hidden_;
  std::size_t inputs_;
  std::size_t outputs_;
  std::size_t rows_;
  Key key_;
  bool mean_only_;
  Start start_;
  std::vector<Pack> packs_;
  Buffer shown_;  ///< Each plant's state, output and input, then room for one plant's draws.
  std::uint64_t first_sample_ = 0;
  std::uint64_t steps_ = 0;
  std::size_t count_ = 0;
  std::size_t used_ = 0;
};

using HiddenBatch = HiddenPlants<simd::Wide, Plants>;

/// It also keeps its history, in two rings, which a step need not shift.
///
/// A snapshot is the history, the steps taken, the state and output as shown, and the held signals but for the sensors.
/// At step 0 all but the history are zero.
class HiddenPlant final : public HiddenPlants<double, SinglePlant> {
 public:
  HiddenPlant(const Model& model, const Demand& demand, std::size_t size)
      : HiddenPlants(model, demand, size),
        rings_(model.history_size()),
        unrolled_(model.history_size() + inputs_),
        split_(rows_ * outputs_) {}

  static double bytes(const Model& model) noexcept {
    return HiddenPlants::bytes(model, 1) + Buffer::bytes(static_cast<double>(model.history_size())) +
           Buffer::bytes(static_cast<double>(model.history_size() + model.inputs()));
  }

  void start(PerSample histories, std::uint64_t first_sample, std::size_t count) noexcept override {
    HiddenPlants::start(histories, first_sample, count);
    keep(start_.history());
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
    for (const Diagram::Index signal : plant().diagram().noises()) plant().signals()[signal] = 0.0;
    set_inputs(packs_[0]);
    start_.filter.look_ahead(false, [&](std::size_t o, double standard) {
      mean[o] = hidden_.outputs.from_standard(o, plant().signals()[plant().diagram().sensor(o).source]);
      variance[o] = hidden_.outputs.spread[o] * hidden_.outputs.spread[o] * standard;
    });
  }

  [[nodiscard]] std::vector<double> snapshot() override {
    const double* first = history(0);
    std::vector<double> record(first, first + rings_.size());
    if (steps_ > 0) {
      record.push_back(static_cast<double>(steps_));
      record.insert(record.end(), (*this)[0].state, (*this)[0].state + 2 * outputs_);
      for (std::size_t k = 0; k < plant().diagram().first_sensor(); ++k) record.push_back(plant().held(k));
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
    keep(snapshot);
    start_.read(snapshot);
    start_.queue_inputs(plant(), rows_, {true});
    draw_ahead(packs_[0]);
    std::copy_n(from, 2 * outputs_, (*this)[0].state);
    for (std::size_t k = 0; k < plant().diagram().first_sensor(); ++k) plant().held(k) = from[2 * outputs_ + k];
    (*this)[0].diverged_at = -1;
    check(0);
  }

  void touch() noexcept override {
    start_.touch();
    for (Buffer* buffer : {&packs_[0].draws, &shown_, &rings_, &unrolled_}) buffer->clear();
  }

 private:
  Stepper<double>& plant() noexcept { return packs_[0].plant; }

  void keep(const double* history) noexcept {
    std::copy_n(history, rings_.size(), rings_.data());
    oldest_ = {};
  }

  [[nodiscard]] std::size_t snapshot_size() const noexcept {
    return rings_.size() + 1 + outputs_ + hidden_.sizes().held;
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
  const DiagramSizes most = model.hidden_state()->sizes();
  const double flops = 500 + 2 * static_cast<double>(most.weights);
  const double start = flops * static_cast<double>(model.dynamics().output_lags * most.held);
  if (demand.plants == 1)
    return {1, sizeof(HiddenPlant) + HiddenPlant::bytes(model), flops, start, make_plants<HiddenPlant>};
  // With two packs' worth for each structure, few lanes stay empty.
  const std::size_t size = std::min(
      demand.plants, HiddenBatch::width * std::min<std::size_t>(2 * model.hidden_state()->members.size() - 1, 8));
  return {size, sizeof(HiddenBatch) + HiddenBatch::bytes(model, size), flops, start, make_plants<HiddenBatch>};
}

std::vector<HiddenSample> hidden_samples(const Model& model, const Demand& demand, const double* history,
                                         std::uint64_t first, std::size_t count) {
  const HiddenState& hidden = *model.hidden_state();
  HiddenStart<double> start(model, demand);
  Stepper<double> plant(hidden.sizes());
  std::vector<HiddenSample> samples;
  start.read(history);
  for (std::uint64_t sample = first; samples.size() < count; ++sample) {
    const std::size_t member = start.choose(sample)[0];
    const Diagram& diagram = hidden.members[member].diagram;
    const double* values = start.values(sample);
    samples.push_back({member, {values, values + diagram.values()}, {}});
    plant.adopt(diagram);
    plant.load(0, start.centre(sample));
    start.estimate(plant, {sample}, {true});
    start.settle(plant);
    for (std::size_t k = 0; k < diagram.held().size(); ++k) samples.back().held.push_back(plant.held(k));
  }
  return samples;
}

}  // namespace gpdm

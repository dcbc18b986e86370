#include "gpdm/simulator.hpp"

#include <algorithm>
#include <cmath>
#include <new>
#include <utility>

#include "sampling/plants.hpp"
#include "support/buffer.hpp"
#include "support/checks.hpp"
#include "support/flush_subnormals.hpp"
#include "support/normal.hpp"

namespace gpdm {
namespace {

constexpr double most_bytes = 0x1p62;

bool can_start_from(const Model& model, const double* initial) noexcept {
  return std::all_of(initial, initial + model.history_size(),
                     [&](double value) { return std::isfinite(value) || (model.hidden_state() && std::isnan(value)); });
}

}  // namespace

struct Simulator::Parts {
  Parts(Model of, std::vector<double> history, const Demand& wanted, std::uint64_t index)
      : model(std::move(of)),
        initial(std::move(history)),
        demand(wanted),
        sample(index),
        plant(static_cast<SinglePlant*>(choose_way(model, demand).make(model, demand, 1).release())),
        signals((*plant)[0]) {}
  Parts(const Parts&) = delete;  // The plant points to `model`.
  Parts& operator=(const Parts&) = delete;
  ~Parts() = default;

  /// Sets the input and calls `act`, unless the status forbids it.
  template <class Act>
  Status with_input(const double* input, const Act& act) noexcept {
    if (!all_finite(input, model.inputs())) return Status::non_finite_input;
    if (!signals.alive()) return Status::overflow;
    copy_few(input, model.inputs(), signals.input);
    try {
      act();
    } catch (const std::bad_alloc&) {
      return Status::out_of_memory;
    }
    return Status::ok;
  }

  Model model;
  std::vector<double> initial;
  Demand demand;
  std::uint64_t sample;
  std::unique_ptr<SinglePlant> plant;
  Signals& signals;
};

Simulator::Simulator(Model model, std::vector<double> initial, MemoryPolicy memory, Key key, std::uint64_t sample) {
  require_size("the length of initial", initial.size(), model.history_size());
  require(can_start_from(model, initial.data()), "initial must be finite");
  if (static_cast<double>(bytes_needed(model, memory)) >= most_bytes) throw std::bad_alloc();
  parts_ = std::make_unique<Parts>(std::move(model), std::move(initial), Demand{memory, key}, sample);
  parts_->plant->touch();
  // A rehearsal maps the step's code and binds its library calls, so that the first real step is like any other.
  for (const volatile double rare : {1e-2, 1e-15}) {
    [[maybe_unused]] const volatile double tail = normal_quantile(rare);
  }
  reset();
  const FlushSubnormals flush;
  parts_->plant->step({}, {});
  reset();
}

Simulator::Simulator(const Simulator& other)
    : Simulator(other.model(), other.parts_->initial, other.parts_->demand.memory, other.parts_->demand.key,
                other.parts_->sample) {
  const std::vector<double> state = other.snapshot();
  restore(state.data(), state.size());
}

Simulator& Simulator::operator=(const Simulator& other) {
  if (this != &other) *this = Simulator(other);
  return *this;
}

Simulator::Simulator(Simulator&& other) noexcept = default;
Simulator& Simulator::operator=(Simulator&& other) noexcept = default;
Simulator::~Simulator() = default;

std::size_t Simulator::bytes_needed(const Model& model, MemoryPolicy memory) {
  const std::size_t model_copy = (model.hidden_state() ? 0 : model.states()) * sizeof(std::shared_ptr<const Posterior>);
  const double bytes = static_cast<double>(sizeof(Parts) + model_copy) + choose_way(model, {memory, {}}).bytes;
  return static_cast<std::size_t>(std::min(bytes, most_bytes));
}

Status Simulator::step(const double* input, double* output, const double* mean_offset) noexcept {
  const FlushSubnormals flush;
  const Status status = parts_->with_input(input, [&] { parts_->plant->step({}, {mean_offset, 0}); });
  if (status != Status::ok && status != Status::overflow) return status;
  copy_few(parts_->signals.output, model().outputs(), output);
  return parts_->signals.alive() ? Status::ok : Status::overflow;
}

Status Simulator::predict(const double* input, double* mean, double* variance) noexcept {
  const FlushSubnormals flush;
  const Status status = parts_->with_input(input, [&] { parts_->plant->predict(mean, variance); });
  if (status != Status::ok && status != Status::overflow) return status;
  const std::size_t states = model().states();
  for (std::size_t i = 0; i < states && status == Status::overflow; ++i) mean[i] = variance[i] = nan;
  return all_finite(mean, states) && all_finite(variance, states) ? Status::ok : Status::overflow;
}

void Simulator::reset() noexcept {
  const FlushSubnormals flush;
  parts_->plant->start({parts_->initial.data(), 0}, parts_->sample, 1);
}

Status Simulator::reset(const double* initial) noexcept {
  if (!can_start_from(model(), initial)) return Status::non_finite_input;
  std::copy_n(initial, parts_->initial.size(), parts_->initial.begin());
  reset();
  return Status::ok;
}

const Model& Simulator::model() const noexcept { return parts_->model; }
const double* Simulator::state() const noexcept { return parts_->signals.state; }
const double* Simulator::output() const noexcept { return parts_->signals.output; }
const double* Simulator::history() const noexcept { return parts_->plant->history(0); }
std::uint64_t Simulator::steps() const noexcept { return parts_->signals.steps; }
std::int64_t Simulator::diverged_at() const noexcept { return parts_->signals.diverged_at; }
std::uint64_t Simulator::forgotten() const noexcept { return parts_->signals.forgotten; }
std::vector<double> Simulator::snapshot() const { return parts_->plant->snapshot(); }

void Simulator::restore(const double* snapshot, std::size_t size) {
  const FlushSubnormals flush;
  parts_->plant->restore(snapshot, size);
}

}  // namespace gpdm

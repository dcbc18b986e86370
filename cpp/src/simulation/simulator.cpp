#include "gpdm/simulator.hpp"

#include <algorithm>
#include <cmath>
#include <new>
#include <utility>

#include "checks.hpp"
#include "flush_subnormals.hpp"
#include "normal.hpp"
#include "trajectory.hpp"

namespace gpdm {
namespace {

std::size_t room_for(MemoryPolicy memory) noexcept {
  return memory.capacity == MemoryPolicy::unbounded ? 32 : memory.capacity;
}

constexpr double most_bytes = 0x1p62;

}  // namespace

struct Simulator::Parts {
  Parts(Model plant, std::vector<double> history, MemoryPolicy policy, Key family, std::uint64_t index)
      : model(std::move(plant)),
        initial(std::move(history)),
        memory(policy),
        key(family),
        sample(index),
        workspace(model, 1),
        trajectory(model, {memory, room_for(memory), key, false}) {}
  Parts(const Parts&) = delete;  // The trajectory points to `model`.
  Parts& operator=(const Parts&) = delete;
  ~Parts() = default;

  Status predict(const double* input) noexcept {
    if (!all_finite(input, model.inputs())) return Status::non_finite_input;
    if (!trajectory.alive()) return Status::overflow;
    try {
      trajectory.make_room();
    } catch (const std::bad_alloc&) {
      return Status::out_of_memory;
    }
    trajectory.set_input(input);
    Trajectory* const group = &trajectory;
    Trajectory::predict(&group, 1, workspace);
    return Status::ok;
  }

  Model model;
  std::vector<double> initial;
  MemoryPolicy memory;
  Key key;
  std::uint64_t sample;
  Workspace workspace;
  Trajectory trajectory;
};

Simulator::Simulator(Model model, std::vector<double> initial, MemoryPolicy memory, Key key, std::uint64_t sample) {
  require_size("the length of initial", initial.size(), model.history_size());
  require_finite("initial", initial);
  if (static_cast<double>(bytes_needed(model, memory)) >= most_bytes) throw std::bad_alloc();
  parts_ = std::make_unique<Parts>(std::move(model), std::move(initial), memory, key, sample);
  parts_->workspace.clear();
  parts_->trajectory.clear();
  // A rehearsal maps the step's code and binds its library calls, so that the first real step is like any other.
  for (const volatile double rare : {1e-2, 1e-15}) {
    [[maybe_unused]] const volatile double tail = normal_quantile(rare);
  }
  reset();
  Trajectory* const group = &parts_->trajectory;
  const FlushSubnormals flush;
  Trajectory::predict(&group, 1, parts_->workspace);
  group->draw(nullptr);
  reset();
}

Simulator::Simulator(const Simulator& other)
    : Simulator(other.model(), other.parts_->initial, other.parts_->memory, other.parts_->key, other.parts_->sample) {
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
  const std::size_t model_copy = model.states() * sizeof(std::shared_ptr<const Posterior>);
  const double bytes = static_cast<double>(sizeof(Parts) + model_copy) + Workspace::bytes(model, 1) +
                       Trajectory::bytes(model, room_for(memory));
  return static_cast<std::size_t>(std::min(bytes, most_bytes));
}

Status Simulator::step(const double* input, double* output, const double* mean_offset) noexcept {
  const FlushSubnormals flush;
  Trajectory& trajectory = parts_->trajectory;
  const Status status = parts_->predict(input);
  if (status == Status::ok) {
    if (mean_offset != nullptr) trajectory.add_to_mean(mean_offset);
    trajectory.draw(nullptr);
  } else if (status != Status::overflow) {
    return status;
  }
  copy_few(trajectory.output(), model().outputs(), output);
  return trajectory.alive() ? Status::ok : Status::overflow;
}

Status Simulator::predict(const double* input, double* mean, double* variance) noexcept {
  const FlushSubnormals flush;
  const Status status = parts_->predict(input);
  if (status != Status::ok && status != Status::overflow) return status;
  const std::size_t states = model().states();
  for (std::size_t i = 0; i < states; ++i) {
    mean[i] = status == Status::ok ? parts_->trajectory.mean(i) : nan;
    variance[i] = status == Status::ok ? parts_->trajectory.variance(i) : nan;
  }
  return all_finite(mean, states) && all_finite(variance, states) ? Status::ok : Status::overflow;
}

void Simulator::reset() noexcept {
  const FlushSubnormals flush;
  parts_->trajectory.start(parts_->initial.data(), parts_->sample);
}

const Model& Simulator::model() const noexcept { return parts_->model; }
const double* Simulator::state() const noexcept { return parts_->trajectory.state(); }
const double* Simulator::output() const noexcept { return parts_->trajectory.output(); }
const double* Simulator::history() const noexcept { return parts_->trajectory.history(); }
std::uint64_t Simulator::steps() const noexcept { return parts_->trajectory.steps(); }
std::int64_t Simulator::diverged_at() const noexcept { return parts_->trajectory.diverged_at(); }
std::uint64_t Simulator::forgotten() const noexcept { return parts_->trajectory.forgotten(); }
std::vector<double> Simulator::snapshot() const { return parts_->trajectory.snapshot(); }

void Simulator::restore(const double* snapshot, std::size_t size) {
  const FlushSubnormals flush;
  parts_->trajectory.restore(snapshot, size);
}

}  // namespace gpdm

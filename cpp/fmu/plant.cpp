#include "plant.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "gpdm/model_file.hpp"
#include "support/checks.hpp"

namespace gpdm::fmu {
namespace {

constexpr std::string_view state_signature = "\x89GPDMRUN";
constexpr std::uint64_t state_version = 2;

}  // namespace

Plant::Plant(const std::string& resource_folder, const std::string& guid)
    : model_(load(resource_folder + "/model.gpdm")),
      settings_(Settings::decode(read_file(resource_folder + "/settings.bin", Settings::signature))),
      dt_(model_.dynamics().dt > 0 ? model_.dynamics().dt : 1.0),
      clock_(dt_, 0.0, HUGE_VAL),
      outputs_(model_.outputs()) {
  require(guid == settings_.guid, "the GUID does not match the FMU's resources");
  reset();
}

void Plant::reset() {
  const std::vector<double> zeros(model_.inputs());
  variables_ = {zeros, zeros, settings_.initial, settings_.seed};
  clock_ = Clock(dt_, 0.0, HUGE_VAL);
  simulator_.reset();
}

Simulator Plant::make_simulator(const Variables& variables) const {
  const Key key = variables.seed < 0 ? settings_.key : Key::from_seed(static_cast<std::uint64_t>(variables.seed));
  return {model_, variables.initial, settings_.memory, key, static_cast<std::uint64_t>(variables.sample)};
}

Simulator& Plant::simulator() { return simulator_ ? *simulator_ : simulator_.emplace(make_simulator(variables_)); }

void Plant::allow(const char* action, std::initializer_list<Phase> phases) const {
  static constexpr std::array<const char*, 5> when{
      "before fmi2EnterInitializationMode", "during initialisation", "once initialisation has ended",
      "after a step has failed: reset the instance, or restore a state", "once the instance is terminated"};
  if (std::find(phases.begin(), phases.end(), variables_.phase) == phases.end()) {
    throw std::invalid_argument(std::string(action) + " is not allowed " +
                                when[static_cast<std::size_t>(variables_.phase)]);
  }
}

void Plant::set_times(double start, double stop) {
  allow("fmi2SetupExperiment", {Phase::instantiated, Phase::initializing});
  clock_ = Clock(dt_, start, stop);
}

void Plant::begin_initialization() {
  allow("fmi2EnterInitializationMode", {Phase::instantiated});
  variables_.phase = Phase::initializing;
}

bool Plant::end_initialization() {
  allow("fmi2ExitInitializationMode", {Phase::instantiated, Phase::initializing});
  simulator();
  return std::exchange(variables_.phase, Phase::running) == Phase::initializing;
}

bool Plant::terminate() noexcept {
  const Phase before = std::exchange(variables_.phase, Phase::terminated);
  return before == Phase::running || before == Phase::failed;
}

void Plant::advance(double from, double length) {
  allow("fmi2DoStep", {Phase::running});
  Clock later = clock_;
  const Clock::Step step = later.advance(from, length);
  if (step.starts_at_instant) variables_.held = variables_.inputs;
  for (std::uint64_t i = 0; i < step.instants; ++i) {
    take_sample();
    variables_.held = variables_.inputs;
  }
  clock_ = later;
}

void Plant::take_sample() {
  const Status status = simulator().step(variables_.held.data(), outputs_.data());
  if (status == Status::ok) return;
  variables_.phase = Phase::failed;
  if (status == Status::out_of_memory)
    throw std::runtime_error("out of memory: export the plant with a bounded memory");
  throw std::overflow_error("the sampled plant diverged at step " + std::to_string(simulator().diverged_at()));
}

double Plant::real(unsigned reference) {
  if (reference < model_.inputs()) return variables_.inputs[reference];
  const std::size_t output = reference - model_.inputs();
  if (output < model_.outputs()) return simulator().output()[output];
  require(output - model_.outputs() < variables_.initial.size(), "no real variable has that value reference");
  return variables_.initial[output - model_.outputs()];
}

void Plant::set_real(unsigned reference, double value) {
  require(std::isfinite(value), "an input or parameter must be finite");
  if (reference < model_.inputs()) {
    allow("setting an input", {Phase::instantiated, Phase::initializing, Phase::running});
    variables_.inputs[reference] = value;
    return;
  }
  const std::size_t first = model_.inputs() + model_.outputs();
  require(reference >= first && reference - first < variables_.initial.size(),
          "no real input or parameter has that value reference");
  before_parameter_change();
  variables_.initial[reference - first] = value;
}

std::int32_t Plant::integer(unsigned reference) const {
  require(reference < 2, "no integer variable has that value reference");
  return reference == 0 ? variables_.seed : variables_.sample;
}

void Plant::set_integer(unsigned reference, std::int32_t value) {
  require(reference < 2, "no integer variable has that value reference");
  require(value >= (reference == 0 ? -1 : 0), "the seed must be at least -1, and the sample at least 0");
  before_parameter_change();
  (reference == 0 ? variables_.seed : variables_.sample) = value;
}

void Plant::before_parameter_change() {
  allow("setting a fixed parameter", {Phase::instantiated, Phase::initializing});
  simulator_.reset();
}

std::string Plant::save() {
  Writer out(state_signature, state_version);
  out.text(settings_.guid);
  out.numbers(variables_.inputs);
  out.numbers(variables_.held);
  out.numbers(variables_.initial);
  out.integer(static_cast<std::uint64_t>(variables_.seed));
  out.integer(static_cast<std::uint64_t>(variables_.sample));
  out.integer(static_cast<std::uint64_t>(variables_.phase));
  clock_.write(out);
  out.numbers(simulator().snapshot());
  return std::move(out).finish();
}

void Plant::restore(std::string_view bytes) {
  require(bytes.substr(0, state_signature.size()) == state_signature, "the bytes are not the state of a gpdm FMU");
  Reader in(bytes, state_signature, state_version);
  require(in.version() == state_version && in.text() == settings_.guid, "the state comes from another FMU");
  Variables variables{
      in.numbers(),
      in.numbers(),
      in.numbers_with_gaps(),
      static_cast<std::int32_t>(in.integer()),
      static_cast<std::int32_t>(in.integer()),
      static_cast<Phase>(in.up_to(static_cast<std::size_t>(Phase::terminated), "the phase is unknown"))};
  require_size("the state's number of inputs", variables.inputs.size(), model_.inputs());
  require_size("the state's number of held inputs", variables.held.size(), model_.inputs());
  const Clock clock(dt_, in);
  std::vector<double> snapshot = in.numbers_with_gaps();
  in.finish();
  Simulator restored = make_simulator(variables);
  restored.restore(snapshot.data(), snapshot.size());
  simulator_ = std::move(restored);
  variables_ = std::move(variables);
  clock_ = clock;
}

}  // namespace gpdm::fmu

#include "plant.hpp"

#include <array>
#include <cctype>
#include <cmath>
#include <cstdio>
#include <stdexcept>
#include <utility>

#include "gpdm/model_file.hpp"
#include "support/checks.hpp"

namespace gpdm::fmu {
namespace {

constexpr std::string_view state_signature = "\x89GPDMRUN";

/// The folder that a `file:` URI names, with or without a host part.
std::string folder_of(const std::string& uri) {
  require(uri.rfind("file:", 0) == 0, "the resource location must be a file: URI");
  std::string path;
  for (std::size_t i = uri.rfind("file://", 0) == 0 ? uri.find('/', 7) : 5; i < uri.size(); ++i) {
    const auto is_hex = [&](std::size_t at) {
      return at < uri.size() && std::isxdigit(static_cast<unsigned char>(uri[at])) != 0;
    };
    if (uri[i] == '%' && is_hex(i + 1) && is_hex(i + 2)) {
      path += static_cast<char>(std::stoi(uri.substr(i + 1, 2), nullptr, 16));
      i += 2;
    } else {
      path += uri[i];
    }
  }
  return path;
}

std::string shown(double value) {
  std::array<char, 32> text{};
  static_cast<void>(std::snprintf(text.data(), text.size(), "%.10g", value));
  return text.data();
}

}  // namespace

Plant::Plant(const std::string& resource_uri, const std::string& guid)
    : model_(load(folder_of(resource_uri) + "/model.gpdm")),
      settings_(Settings::decode(read_file(folder_of(resource_uri) + "/settings.bin", Settings::signature))),
      outputs_(model_.outputs()) {
  require(guid == settings_.guid, "the GUID does not match the FMU's resources");
  reset();
}

void Plant::reset() {
  variables_ = {std::vector<double>(model_.inputs()), settings_.initial, settings_.seed};
  simulator_.reset();
}

Simulator Plant::make_simulator(const Variables& variables) const {
  const Key key = variables.seed < 0 ? settings_.key : Key::from_seed(static_cast<std::uint64_t>(variables.seed));
  return {model_, variables.initial, settings_.memory, key, static_cast<std::uint64_t>(variables.sample)};
}

Simulator& Plant::simulator() { return simulator_ ? *simulator_ : simulator_.emplace(make_simulator(variables_)); }

void Plant::set_times(double start, double stop) {
  require(variables_.phase == Phase::initializing, "the experiment is fixed once initialisation has ended");
  require(std::isfinite(start) && stop >= start, "the start time must be finite, and not after the stop time");
  variables_.time = start;
  variables_.stop_time = stop;
}

void Plant::end_initialization() {
  simulator();
  variables_.phase = Phase::running;
}

void Plant::advance(double from, double length) {
  require(variables_.phase == Phase::running, "fmi2DoStep needs an instance that is initialised and not terminated");
  const double dt = model_.dynamics().dt > 0 ? model_.dynamics().dt : 1.0;
  // An importer finds the length by subtracting two times, so its round-off grows with them.
  const double tolerance = 1e-6 * dt + 1e-15 * std::abs(from + length);
  const double steps = std::round(length / dt);
  if (!(steps >= 1 && steps < 0x1p53 && std::abs(length - steps * dt) <= tolerance)) {
    throw std::invalid_argument("the communication step " + shown(length) +
                                " is not a positive multiple of the model's sample time dt = " + shown(dt));
  }
  if (!(std::abs(from - variables_.time) <= 0.01 * dt + tolerance)) {
    throw std::invalid_argument("the step starts at time " + shown(from) + ", but the plant is at " +
                                shown(variables_.time));
  }
  if (from + length > variables_.stop_time + 0.01 * dt + tolerance) {
    throw std::invalid_argument("the step ends after the experiment's stop time, " + shown(variables_.stop_time));
  }
  Simulator& plant = simulator();
  for (auto left = static_cast<std::uint64_t>(steps); left > 0; --left) {
    const Status status = plant.step(variables_.inputs.data(), outputs_.data());
    if (status == Status::out_of_memory) throw std::bad_alloc();
    if (status != Status::ok)
      throw std::overflow_error("the sampled plant diverged at step " + std::to_string(plant.diverged_at()));
  }
  variables_.time = from + length;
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
  require(variables_.phase == Phase::initializing, "parameters are fixed once initialisation has ended");
  simulator_.reset();
}

std::string Plant::save() {
  Writer out(state_signature, 1);
  out.text(settings_.guid);
  out.numbers(variables_.inputs);
  out.numbers(variables_.initial);
  out.integer(static_cast<std::uint64_t>(variables_.seed));
  out.integer(static_cast<std::uint64_t>(variables_.sample));
  out.number(variables_.time);
  out.number(variables_.stop_time);
  out.integer(static_cast<std::uint64_t>(variables_.phase));
  out.numbers(simulator().snapshot());
  return std::move(out).finish();
}

void Plant::restore(std::string_view bytes) {
  Reader in(bytes, state_signature, 1);
  require(in.text() == settings_.guid, "the state comes from another FMU");
  Variables variables{in.numbers(),
                      in.numbers_with_gaps(),
                      static_cast<std::int32_t>(in.integer()),
                      static_cast<std::int32_t>(in.integer()),
                      in.finite(),
                      in.number(),
                      static_cast<Phase>(in.up_to(2, "the phase is unknown"))};
  require_size("the state's number of inputs", variables.inputs.size(), model_.inputs());
  std::vector<double> snapshot = in.numbers_with_gaps();
  Simulator restored = make_simulator(variables);
  restored.restore(snapshot.data(), snapshot.size());
  simulator_ = std::move(restored);
  variables_ = std::move(variables);
}

}  // namespace gpdm::fmu

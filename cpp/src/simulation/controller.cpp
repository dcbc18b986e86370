#include "gpdm/controller.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "support/checks.hpp"

namespace gpdm {
namespace {

void check(const Limits& limits, std::size_t inputs) {
  require_size("the number of lower limits", limits.low.size(), inputs);
  require_size("the number of upper limits", limits.high.size(), inputs);
  for (std::size_t i = 0; i < inputs; ++i) require(limits.low[i] <= limits.high[i], "limits must have low <= high");
}

std::size_t row_at(std::int64_t t, std::size_t rows) noexcept {
  return std::min(static_cast<std::size_t>(t), rows - 1);
}

}  // namespace

Controller linear_feedback(Matrix gain, std::vector<double> setpoint, Limits limits) {
  const std::size_t outputs = setpoint.size();
  std::vector<double> bias(gain.rows());
  return linear_feedback(std::move(gain), {1, outputs, std::move(setpoint)}, std::move(limits), std::move(bias));
}

Controller linear_feedback(Matrix gain, Matrix setpoints, Limits limits, std::vector<double> bias) {
  require_size("the length of setpoint", setpoints.columns(), gain.columns());
  require(setpoints.rows() > 0, "setpoint needs at least one row");
  require_size("the length of bias", bias.size(), gain.rows());
  check(limits, gain.rows());
  Controller controller{{}, gain.columns(), gain.rows(), {}, false};
  controller.law = [gain = std::move(gain), setpoints = std::move(setpoints), limits = std::move(limits),
                    bias = std::move(bias)](std::int64_t t, const double* y, double* u, double*) {
    const double* setpoint = setpoints.row(row_at(t, setpoints.rows()));
    for (std::size_t i = 0; i < gain.rows(); ++i) {
      double total = bias[i];
      for (std::size_t j = 0; j < gain.columns(); ++j) total -= gain.row(i)[j] * (y[j] - setpoint[j]);
      u[i] = std::clamp(total, limits.low[i], limits.high[i]);
    }
  };
  return controller;
}

Controller pid(std::vector<PidChannel> channels, Limits limits, std::size_t outputs, double dt) {
  const std::size_t inputs = channels.size();
  std::vector<std::size_t> driven(inputs);
  std::iota(driven.begin(), driven.end(), std::size_t{0});
  return pid(std::move(channels), std::move(limits), outputs, dt, std::move(driven), inputs);
}

Controller pid(std::vector<PidChannel> channels, Limits limits, std::size_t outputs, double dt,
               std::vector<std::size_t> driven, std::size_t inputs) {
  require(dt > 0, "dt must be positive");
  require_size("the number of driven inputs", driven.size(), channels.size());
  for (const std::size_t input : driven) {
    require(input < inputs, "a PID channel drives an input that does not exist");
    require(std::count(driven.begin(), driven.end(), input) == 1, "two PID channels drive the same input");
  }
  check(limits, channels.size());
  for (const PidChannel& channel : channels) {
    require(channel.output < outputs, "a PID channel reads an output that does not exist");
    require(channel.filter_time >= 0, "filter_time must not be negative");
  }
  Controller controller{{}, outputs, inputs, std::vector<double>(3 * channels.size()), false};
  controller.law = [channels = std::move(channels), limits = std::move(limits), driven = std::move(driven), dt](
                       std::int64_t t, const double* y, double* u, double* state) {
    for (std::size_t i = 0; i < channels.size(); ++i, state += 3) {
      const PidChannel& c = channels[i];
      double& integral = state[0];
      double& derivative = state[1];
      double& previous = state[2];
      const double measured = y[c.output];
      const double error = (c.profile.empty() ? c.setpoint : c.profile[row_at(t, c.profile.size())]) - measured;
      if (t > 0) derivative = (c.filter_time * derivative - c.kd * (measured - previous)) / (c.filter_time + dt);
      previous = measured;
      const double direct = c.kp * error + derivative + c.bias;
      integral = std::clamp(integral + c.ki * dt * error, std::min(integral, limits.low[i] - direct),
                            std::max(integral, limits.high[i] - direct));
      u[driven[i]] = std::clamp(direct + integral, limits.low[i], limits.high[i]);
    }
  };
  return controller;
}

}  // namespace gpdm

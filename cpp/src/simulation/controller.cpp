#include "gpdm/controller.hpp"

#include <algorithm>
#include <utility>

#include "support/checks.hpp"

namespace gpdm {
namespace {

void check(const Limits& limits, std::size_t inputs) {
  require_size("the number of lower limits", limits.low.size(), inputs);
  require_size("the number of upper limits", limits.high.size(), inputs);
  for (std::size_t i = 0; i < inputs; ++i) require(limits.low[i] <= limits.high[i], "limits must have low <= high");
}

}  // namespace

Controller linear_feedback(Matrix gain, std::vector<double> setpoint, Limits limits) {
  require_size("the length of setpoint", setpoint.size(), gain.columns());
  check(limits, gain.rows());
  Controller controller{{}, gain.columns(), gain.rows(), {}, false};
  controller.law = [gain = std::move(gain), setpoint = std::move(setpoint), limits = std::move(limits)](
                       std::int64_t, const double* y, double* u, double*) {
    for (std::size_t i = 0; i < gain.rows(); ++i) {
      double total = 0.0;
      for (std::size_t j = 0; j < gain.columns(); ++j) total -= gain.row(i)[j] * (y[j] - setpoint[j]);
      u[i] = std::clamp(total, limits.low[i], limits.high[i]);
    }
  };
  return controller;
}

Controller pid(std::vector<PidChannel> channels, Limits limits, std::size_t outputs, double dt) {
  require(dt > 0, "dt must be positive");
  check(limits, channels.size());
  for (const PidChannel& channel : channels) {
    require(channel.output < outputs, "a PID channel reads an output that does not exist");
    require(channel.filter_time >= 0, "filter_time must not be negative");
  }
  Controller controller{{}, outputs, channels.size(), std::vector<double>(3 * channels.size()), false};
  controller.law = [channels = std::move(channels), limits = std::move(limits), dt](std::int64_t t, const double* y,
                                                                                    double* u, double* state) {
    for (std::size_t i = 0; i < channels.size(); ++i, state += 3) {
      const PidChannel& c = channels[i];
      double& integral = state[0];
      double& derivative = state[1];
      double& previous = state[2];
      const double measured = y[c.output];
      const double error = c.setpoint - measured;
      if (t > 0) derivative = (c.filter_time * derivative - c.kd * (measured - previous)) / (c.filter_time + dt);
      previous = measured;
      const double direct = c.kp * error + derivative;
      integral = std::clamp(integral + c.ki * dt * error, std::min(integral, limits.low[i] - direct),
                            std::max(integral, limits.high[i] - direct));
      u[i] = std::clamp(direct + integral, limits.low[i], limits.high[i]);
    }
  };
  return controller;
}

}  // namespace gpdm

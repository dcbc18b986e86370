#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "gpdm/matrix.hpp"

namespace gpdm {

/// A control law that runs inside the rollout. Threads share it, so all that changes lives in `state`.
struct Controller {
  /// Writes u for step t from the outputs y. `u` is zero on entry, and `state` belongs to this sample.
  using Law = std::function<void(std::int64_t t, const double* y, double* u, double* state)>;

  Law law{};                            ///< Empty for an open loop.
  std::size_t outputs = 0;              ///< The length of y.
  std::size_t inputs = 0;               ///< The length of u.
  std::vector<double> initial_state{};  ///< Each sample's state before step 0.
  bool foreign = true;  ///< Code of unknown cost, which must run in the default floating-point environment.
};

/// The range of each input. Infinities are allowed.
struct Limits {
  std::vector<double> low;
  std::vector<double> high;
};

/// u = clip(−gain · (y − setpoint)), with a gain of inputs × outputs.
[[nodiscard]] Controller linear_feedback(Matrix gain, std::vector<double> setpoint, Limits limits);
/// u = clip(bias − gain · (y − setpoint)). `setpoints` has a row per step, of which the last holds.
[[nodiscard]] Controller linear_feedback(Matrix gain, Matrix setpoints, Limits limits, std::vector<double> bias);

/// One PID loop, from one output to one input.
struct PidChannel {
  std::size_t output;
  double kp;
  double ki;
  double kd;
  double filter_time;
  double setpoint;
  double bias = 0.0;
  std::vector<double> profile{};  ///< Unless empty, the set point of each step. The last holds.
};

/// Channel i drives input i. With e = setpoint − y, and backward differences:
///
///     D ← (filter_time · D − kd (y − previous y)) / (filter_time + dt),  zero at step 0
///     I ← I + ki dt e,  but no further than to where u meets the limit that I moves toward
///     u = clip(bias + kp e + I + D)
[[nodiscard]] Controller pid(std::vector<PidChannel> channels, Limits limits, std::size_t outputs, double dt);
/// Channel i, with limit i, drives input `driven[i]` of `inputs`. The other inputs stay zero.
[[nodiscard]] Controller pid(std::vector<PidChannel> channels, Limits limits, std::size_t outputs, double dt,
                             std::vector<std::size_t> driven, std::size_t inputs);

}  // namespace gpdm

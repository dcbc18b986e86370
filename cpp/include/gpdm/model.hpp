#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <vector>

#include "gpdm/gaussian_process.hpp"
#include "gpdm/matrix.hpp"

namespace gpdm {

/// What turns a regression into a plant. An empty vector or matrix takes the default that its comment gives.
struct Dynamics {
  /// The regressor is [x[t−output_lags+1], …, x[t], u[t−input_lags+1], …, u[t]], where x is the GP's output.
  /// A state-space model is the case of one lag each.
  bool output_error = false;
  std::size_t output_lags = 1;
  std::size_t input_lags = 1;

  std::vector<double> process_noise_variance{};      ///< Per state; zero.
  Matrix observation{};                              ///< y = observation · x + noise; the identity.
  std::vector<double> observation_noise_variance{};  ///< Per output; zero.
  double dt = 0.0;                                   ///< The sample time, or 0 if unknown.
  std::vector<std::string> input_names{};            ///< UTF-8; none.
  std::vector<std::string> output_names{};           ///< UTF-8; none.
  std::string notes{};                               ///< Text that is kept with the model and never interpreted.
};

/// A Gaussian process dynamical model. Immutable, cheap to copy and safe to share between threads.
class Model {
 public:
  /// Throws std::invalid_argument if the sizes disagree or a number is out of range.
  explicit Model(GaussianProcess gp, Dynamics dynamics = {});

  [[nodiscard]] const GaussianProcess& gp() const noexcept { return gp_; }
  /// The noise variances are filled in.
  [[nodiscard]] const Dynamics& dynamics() const noexcept { return *dynamics_; }
  [[nodiscard]] std::size_t states() const noexcept { return gp_.outputs(); }
  [[nodiscard]] std::size_t inputs() const noexcept { return inputs_; }
  [[nodiscard]] std::size_t outputs() const noexcept { return outputs_; }
  /// The length of an initial condition: the regressor without its last input u[t].
  [[nodiscard]] std::size_t history_size() const noexcept { return gp_.columns() - inputs_; }

 private:
  GaussianProcess gp_;
  std::shared_ptr<const Dynamics> dynamics_;
  std::size_t inputs_ = 0;
  std::size_t outputs_ = 0;
};

}  // namespace gpdm

#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "gpdm/gaussian_process.hpp"
#include "gpdm/matrix.hpp"
#include "gpdm/memory_policy.hpp"

namespace gpdm {

struct HiddenState;

/// In UTF-8, and empty where unknown. They label results, and convert nothing.
struct Units {
  std::vector<std::string> inputs{};
  std::vector<std::string> outputs{};
  std::string time{};  ///< Of `dt`.

  [[nodiscard]] bool empty() const noexcept { return inputs.empty() && outputs.empty() && time.empty(); }
};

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
  MemoryPolicy memory{};                             ///< What Python and the shell use where none is given.
  /// The optional sections of a model file that the library keeps and does not interpret, by tag.
  std::map<std::string, std::string> sections{};
  Units units{};
};

/// A Gaussian process dynamical model. Immutable, cheap to copy and safe to share between threads.
class Model {
 public:
  /// Throws std::invalid_argument if the sizes disagree or a number is out of range.
  explicit Model(GaussianProcess gp, Dynamics dynamics = {});
  /// Joins a hidden state that was already fitted, such as that of a model file. Of `dynamics`, `output_lags` is the
  /// number of rows that give the initial state; `input_lags`, the noise and the observation are set here.
  Model(std::shared_ptr<const HiddenState> hidden, Dynamics dynamics);

  /// Throws std::invalid_argument for a hidden-state model, which has none.
  [[nodiscard]] const GaussianProcess& gp() const {
    if (!gp_) refuse_gp();
    return *gp_;
  }
  /// Null unless this is a hidden-state model.
  [[nodiscard]] const std::shared_ptr<const HiddenState>& hidden_state() const noexcept { return hidden_; }
  /// The noise variances are filled in.
  [[nodiscard]] const Dynamics& dynamics() const noexcept { return *dynamics_; }
  /// The states of an output-error or hidden-state model are its outputs before the sensor's noise.
  [[nodiscard]] std::size_t states() const noexcept { return states_; }
  [[nodiscard]] std::size_t inputs() const noexcept { return inputs_; }
  [[nodiscard]] std::size_t outputs() const noexcept { return outputs_; }
  /// The length of an initial condition: the regressor without its last input u[t]. In that of a hidden-state
  /// model, NaN stands for a value that is missing.
  [[nodiscard]] std::size_t history_size() const noexcept { return history_size_; }

 private:
  [[noreturn]] static void refuse_gp();
  void adopt(Dynamics dynamics);

  std::optional<GaussianProcess> gp_;
  std::shared_ptr<const HiddenState> hidden_;
  std::shared_ptr<const Dynamics> dynamics_;
  std::size_t states_ = 0;
  std::size_t history_size_ = 0;
  std::size_t inputs_ = 0;
  std::size_t outputs_ = 0;
};

}  // namespace gpdm

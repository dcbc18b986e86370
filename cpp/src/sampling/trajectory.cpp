#include "sampling/trajectory.hpp"

#include <algorithm>
#include <cmath>

#include "support/checks.hpp"
#include "support/normal.hpp"

namespace gpdm {
namespace {

std::size_t value_count(const Model& model) noexcept {
  return model.gp().columns() + model.states() + model.outputs() + std::max(model.states(), model.outputs());
}

bool any_positive(const std::vector<double>& values) {
  return std::any_of(values.begin(), values.end(), [](double value) { return value > 0; });
}

}  // namespace

Trajectory::Trajectory(const Model& model, const Demand& demand, Signals& signals)
    : model_(&model),
      signals_(&signals),
      key_(demand.key),
      process_noise_(!demand.mean_only && any_positive(model.dynamics().process_noise_variance)),
      observation_noise_(!demand.mean_only && any_positive(model.dynamics().observation_noise_variance)),
      values_(value_count(model)),
      draws_(next() + model.states() + model.outputs()) {
  signals.input = regressor() + model.history_size();
  signals.state = regressor() + (model.dynamics().output_lags - 1) * model.states();
  signals.output = next() + model.states();
}

double Trajectory::bytes(const Model& model) noexcept { return Buffer::bytes(static_cast<double>(value_count(model))); }

void Trajectory::start(const double* history, std::uint64_t sample) noexcept {
  sample_ = sample;
  resume(history, 0, 0);
}

void Trajectory::resume(const double* history, std::uint64_t steps, std::uint64_t forgotten) noexcept {
  copy_few(history, model_->history_size(), regressor());
  signals_->steps = steps;
  signals_->forgotten = forgotten;
  signals_->diverged_at = -1;
  observe();
}

const double* Trajectory::innovations(const double* given) noexcept {
  if (given != nullptr) return given;
  draw_normals(key_, Stream::function, sample_, signals_->steps, draws_, model_->states());
  return draws_;
}

void Trajectory::move_on(unsigned dropped) noexcept {
  const std::size_t states = model_->states();
  double* x = regressor();
  double* drawn = next();
  signals_->forgotten += dropped;
  if (process_noise_) {
    draw_normals(key_, Stream::process_noise, sample_, signals_->steps, draws_, states);
    for (std::size_t o = 0; o < states; ++o)
      drawn[o] += std::sqrt(model_->dynamics().process_noise_variance[o]) * draws_[o];
  }

  // Every lag moves back by one.
  double* newest = signals_->state;
  double* first_input = newest + states;
  copy_few(x + states, static_cast<std::size_t>(newest - x), x);
  copy_few(drawn, states, newest);
  copy_few(first_input + model_->inputs(), static_cast<std::size_t>(signals_->input - first_input), first_input);
  ++signals_->steps;
  observe();
}

void Trajectory::observe() noexcept {
  const Dynamics& dynamics = model_->dynamics();
  const std::size_t states = model_->states();
  const std::size_t outputs = model_->outputs();
  const double* x = signals_->state;
  double* y = signals_->output;
  if (dynamics.observation.empty()) {
    copy_few(x, states, y);
  } else {
    for (std::size_t i = 0; i < outputs; ++i) {
      y[i] = 0.0;
      for (std::size_t j = 0; j < states; ++j) y[i] += dynamics.observation.row(i)[j] * x[j];
    }
  }
  if (observation_noise_) {
    draw_normals(key_, Stream::observation_noise, sample_, signals_->steps, draws_, outputs);
    for (std::size_t i = 0; i < outputs; ++i) y[i] += std::sqrt(dynamics.observation_noise_variance[i]) * draws_[i];
  }
  // A state that is not finite spoils every output, even through a zero of the matrix.
  if (!all_finite(y, outputs)) diverge();
}

void Trajectory::diverge() noexcept {
  signals_->diverged_at = static_cast<std::int64_t>(signals_->steps);
  std::fill_n(regressor(), model_->gp().columns(), nan);
  std::fill_n(signals_->output, model_->outputs(), nan);
}

}  // namespace gpdm

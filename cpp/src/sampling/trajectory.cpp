#include "trajectory.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "checks.hpp"
#include "normal.hpp"

namespace gpdm {
namespace {

std::size_t cross_stride(const Model& model) noexcept {
  std::size_t rank = 0;
  for (std::size_t o = 0; o < model.states(); ++o) rank = std::max(rank, model.gp().rank(o));
  return row_stride(rank);
}

/// The regressor; the mean and variance; the output; one step's draws of any stream.
std::size_t value_count(const Model& model) noexcept {
  return model.gp().columns() + 2 * model.states() + model.outputs() + std::max(model.states(), model.outputs());
}

bool any_positive(const std::vector<double>& values) {
  return std::any_of(values.begin(), values.end(), [](double value) { return value > 0; });
}

}  // namespace

Workspace::Workspace(const Model& model, std::size_t group)
    : stride_(cross_stride(model)), values_(std::max(model.states(), group) * stride_) {}

double Workspace::bytes(const Model& model, std::size_t group) noexcept {
  return Buffer::bytes(static_cast<double>(std::max(model.states(), group) * cross_stride(model)));
}

Trajectory::Trajectory(const Model& model, const Settings& settings)
    : model_(&model),
      settings_(settings),
      process_noise_(!settings.mean_only && any_positive(model.dynamics().process_noise_variance)),
      observation_noise_(!settings.mean_only && any_positive(model.dynamics().observation_noise_variance)),
      newest_((model.dynamics().output_lags - 1) * model.states()),
      mean_(model.gp().columns()),
      variance_(mean_ + model.states()),
      output_(variance_ + model.states()),
      draws_(output_ + model.outputs()),
      values_(value_count(model)) {
  if (settings.mean_only || settings.packed) return;
  memories_.reserve(model.states());
  for (std::size_t o = 0; o < model.states(); ++o)
    memories_.emplace_back(model.gp().posterior(o), settings.memory, settings.room);
}

double Trajectory::bytes(const Model& model, std::size_t room) noexcept {
  double total = Buffer::bytes(static_cast<double>(value_count(model)));
  for (std::size_t o = 0; o < model.states(); ++o)
    total += sizeof(Memory) + Memory::bytes(model.gp().posterior(o), room);
  return total;
}

void Trajectory::start(const double* history, std::uint64_t sample) noexcept {
  copy_few(history, model_->history_size(), regressor());
  for (Memory& memory : memories_) memory.forget_all();
  sample_ = sample;
  steps_ = forgotten_ = 0;
  diverged_at_ = -1;
  observe();
}

void Trajectory::clear() noexcept {
  values_.clear();
  for (Memory& memory : memories_) memory.clear();
}

void Trajectory::set_input(const double* input) noexcept {
  copy_few(input, model_->inputs(), regressor() + model_->history_size());
}

// A stage runs on several independent items before the next begins, so that the processor can overlap them. A group
// has enough of them in one output, and then finishes it while its vectors are still in the cache.
void Trajectory::predict(Trajectory* const* group, std::size_t count, Workspace& workspace) noexcept {
  if (count == 0) return;
  const std::size_t states = group[0]->model_->states();
  const std::size_t together = count == 1 ? states : 1;
  for (std::size_t o = 0; o < states; o += together) predict(group, count, o, o + together, workspace);
}

[[gnu::flatten]] void Trajectory::predict(Trajectory* const* group, std::size_t count, std::size_t begin,
                                          std::size_t end, Workspace& workspace) noexcept {
  const GaussianProcess& gp = group[0]->model_->gp();
  const bool sampled = !group[0]->settings_.mean_only;
  for (std::size_t o = begin; o < end; ++o) {
    const Posterior& posterior = gp.posterior(o);
    const PointRange basis = posterior.basis.all();
    for (std::size_t b = 0; b < count; ++b) {
      const double* x = group[b]->regressor();
      if (sampled) group[b]->memories_[o].correlate(x);
      posterior.kernel.evaluate(basis, x, workspace.cross((o - begin) * count + b));
    }
  }
  for (std::size_t o = begin; o < end; ++o) {
    const Posterior& posterior = gp.posterior(o);
    std::array<const double*, max_group> cross;
    std::array<double*, max_group> features;
    for (std::size_t b = 0; b < count; ++b) {
      Trajectory& t = *group[b];
      cross[b] = workspace.cross((o - begin) * count + b);
      t.values_[t.mean_ + o] = posterior.mean(cross[b]) + gp.data().mean(o, t.regressor());
      if (sampled) features[b] = t.memories_[o].next_features();
    }
    if (sampled) posterior.transform.multiply(cross.data(), features.data(), count);
  }
  if (!sampled) return;
  for (std::size_t b = 0; b < count; ++b) {
    Trajectory& t = *group[b];
    for (std::size_t o = begin; o < end; ++o) {
      const Memory::Conditional conditional = t.memories_[o].condition(t.regressor());
      t.values_[t.mean_ + o] += conditional.shift;
      t.values_[t.variance_ + o] = conditional.variance;
    }
  }
}

void Trajectory::add_to_mean(const double* offset) noexcept {
  for (std::size_t o = 0; o < model_->states(); ++o) values_[mean_ + o] += offset[o];
}

double Trajectory::variance(std::size_t i) const noexcept {
  return values_[variance_ + i] + model_->dynamics().process_noise_variance[i];
}

[[gnu::flatten]] void Trajectory::draw(const double* given) noexcept {
  unsigned dropped = 0;
  if (!settings_.mean_only) {
    const double* e = innovations(given);
    for (std::size_t o = 0; o < model_->states(); ++o) {
      const double deviation = memories_[o].deviation();
      drawn()[o] += deviation * e[o];
      dropped += memories_[o].store(regressor(), deviation, e[o]);
    }
  }
  move_on(dropped);
}

const double* Trajectory::innovations(const double* given) noexcept {
  if (given != nullptr) return given;
  draw_normals(settings_.key, Stream::function, sample_, steps_, &values_[draws_], model_->states());
  return &values_[draws_];
}

void Trajectory::move_on(unsigned dropped) noexcept {
  const std::size_t states = model_->states();
  double* x = regressor();
  double* next = drawn();
  double* draws = &values_[draws_];
  forgotten_ += dropped;
  if (process_noise_) {
    draw_normals(settings_.key, Stream::process_noise, sample_, steps_, draws, states);
    for (std::size_t o = 0; o < states; ++o)
      next[o] += std::sqrt(model_->dynamics().process_noise_variance[o]) * draws[o];
  }

  // Every lag moves back by one.
  const std::size_t first_input = newest_ + states;
  copy_few(x + states, newest_, x);
  copy_few(next, states, x + newest_);
  copy_few(x + first_input + model_->inputs(), model_->history_size() - first_input, x + first_input);
  ++steps_;
  observe();
}

double Trajectory::measure(const double* state) noexcept {
  double largest = 0.0;
  for (std::size_t o = 0; o < model_->states(); ++o) {
    if (!memories_[o].wanted()) continue;
    const double deviation = std::sqrt(variance(o));
    const double whitened = (state[o] - mean(o)) / deviation;
    if (settings_.memory.capacity > 0) largest = std::max(largest, std::abs(whitened));
    forgotten_ += memories_[o].store(regressor(), deviation, whitened);
  }
  return largest;
}

void Trajectory::observe() noexcept {
  const Dynamics& dynamics = model_->dynamics();
  const std::size_t states = model_->states();
  const std::size_t outputs = model_->outputs();
  const double* x = state();
  double* y = &values_[output_];
  if (dynamics.observation.empty()) {
    copy_few(x, states, y);
  } else {
    for (std::size_t i = 0; i < outputs; ++i) {
      y[i] = 0.0;
      for (std::size_t j = 0; j < states; ++j) y[i] += dynamics.observation.row(i)[j] * x[j];
    }
  }
  if (observation_noise_) {
    double* draws = &values_[draws_];
    draw_normals(settings_.key, Stream::observation_noise, sample_, steps_, draws, outputs);
    for (std::size_t i = 0; i < outputs; ++i) y[i] += std::sqrt(dynamics.observation_noise_variance[i]) * draws[i];
  }
  // A state that is not finite spoils every output, even through a zero of the matrix.
  if (!all_finite(y, outputs)) diverge();
}

void Trajectory::diverge() noexcept {
  diverged_at_ = static_cast<std::int64_t>(steps_);
  std::fill_n(regressor(), model_->gp().columns(), nan);
  std::fill_n(&values_[output_], model_->outputs(), nan);
}

}  // namespace gpdm

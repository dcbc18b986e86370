#include "simulation/group.hpp"

#include <algorithm>

#include "support/checks.hpp"
#include "support/flush_subnormals.hpp"

namespace gpdm {
namespace {

/// A controller may overflow on a plant that has run away. On any other, a result that is not finite is its fault.
bool has_run_away(const double* outputs, std::size_t count) noexcept {
  return std::any_of(outputs, outputs + count, [](double y) { return std::abs(y) > 1e30; });
}

}  // namespace

Group::Group(const Model& model, const Rollout& rollout, const Record& record, const Demand& demand, const Way& way)
    : model_(model),
      rollout_(rollout),
      record_(record),
      outputs_(recorded_outputs(model, rollout)),
      room_(way.size),
      plants_(way.make(model, demand, way.size)),
      controller_states_(way.size * rollout.controller.initial_state.size()) {}

void Group::start(std::size_t first) {
  const FlushSubnormals flush;
  const std::vector<double>& state = rollout_.controller.initial_state;
  first_ = first;
  count_ = std::min(room_, rollout_.samples - first);
  plants_->start({rollout_.initial[first], rollout_.initial.stride}, rollout_.first_sample + first, count_);
  for (std::size_t b = 0; b < count_; ++b) {
    std::copy(state.begin(), state.end(), controller_states_.data() + b * state.size());
    record_row(b, 0);
  }
}

void Group::choose_inputs(std::size_t t, const Matrix* extra) {
  const Controller& controller = rollout_.controller;
  const std::size_t inputs = model_.inputs();
  for (std::size_t b = 0; b < count_; ++b) {
    const std::size_t sample = first_ + b;
    const Signals& member = plants()[b];
    double* u = member.input;
    if (member.alive()) {
      const double* y = output_row(b, t);
      for (std::size_t i = 0; i < inputs; ++i) u[i] = 0.0;
      if (controller.law) {
        controller.law(static_cast<std::int64_t>(t), y, u,
                       controller_states_.data() + b * controller.initial_state.size());
      }
      for (std::size_t i = 0; i < inputs; ++i) {
        if (extra != nullptr) u[i] += extra->row(sample)[i];
        if (rollout_.inputs.data != nullptr) u[i] += rollout_.inputs[sample][t * inputs + i];
      }
      if (!all_finite(u, inputs)) {
        if (!has_run_away(y, outputs_)) {
          throw std::invalid_argument("controller returned NaN or infinity at step " + std::to_string(t) +
                                      " of sample " + std::to_string(rollout_.first_sample + sample));
        }
        std::fill_n(u, inputs, nan);  // So that the step diverges; a bounded kernel would shrug off an infinity.
      }
    }
    copy_few(u, inputs, record_.inputs + (sample * rollout_.steps + t) * inputs);
  }
}

void Group::advance(std::size_t t, const Matrix* mean_offsets) {
  const PerSample& given = rollout_.innovations;
  plants_->step(given.data == nullptr ? PerSample{} : PerSample{given[first_] + t * model_.states(), given.stride},
                mean_offsets == nullptr ? PerSample{} : PerSample{mean_offsets->row(first_), model_.states()});
  for (std::size_t b = 0; b < count_; ++b) record_row(b, t + 1);
}

void Group::replace_outputs(std::size_t t, const Matrix& outputs) {
  for (std::size_t b = 0; b < count_; ++b) {
    const double* y = outputs.row(first_ + b);
    if (plants()[b].alive() && !all_finite(y, outputs_)) {
      plants_->diverge(b);
      record_row(b, t);
    }
    for (std::size_t i = 0; i < outputs_; ++i) output_row(b, t)[i] = plants()[b].alive() ? y[i] : nan;
  }
}

void Group::finish() {
  for (std::size_t b = 0; b < count_; ++b) {
    record_.diverged_at[first_ + b] = plants()[b].diverged_at;
    record_.forgotten[first_ + b] = static_cast<std::int64_t>(plants()[b].forgotten);
  }
}

void Group::record_row(std::size_t member, std::size_t t) {
  const std::size_t row = (first_ + member) * (rollout_.steps + 1) + t;
  if (record_.states != nullptr)
    copy_few(plants()[member].state, model_.states(), record_.states + row * model_.states());
  if (!rollout_.observe.call) copy_few(plants()[member].output, outputs_, output_row(member, t));
}

}  // namespace gpdm

#include "group.hpp"

#include <algorithm>
#include <array>

#include "checks.hpp"
#include "flush_subnormals.hpp"

namespace gpdm {
namespace {

/// A controller may overflow on a plant that has run away. On any other, a result that is not finite is its fault.
bool has_run_away(const double* outputs, std::size_t count) noexcept {
  return std::any_of(outputs, outputs + count, [](double y) { return std::abs(y) > 1e30; });
}

}  // namespace

Group::Group(const Model& model, const Rollout& rollout, const Record& record, std::size_t size, std::size_t room,
             bool packed)
    : model_(model),
      rollout_(rollout),
      record_(record),
      outputs_(recorded_outputs(model, rollout)),
      controller_states_(size * rollout.controller.initial_state.size()) {
  if (packed) pack_.emplace(model, room);
  members_.reserve(size);
  while (members_.size() < size) {
    members_.emplace_back(model, Trajectory::Settings{rollout.memory, room, rollout.key, rollout.mean_only, packed});
  }
}

void Group::start(std::size_t first) {
  const FlushSubnormals flush;
  const std::vector<double>& state = rollout_.controller.initial_state;
  if (pack_) pack_->forget_all();
  first_ = first;
  count_ = std::min(members_.size(), rollout_.samples - first);
  for (std::size_t b = 0; b < count_; ++b) {
    members_[b].start(rollout_.initial[first + b], rollout_.first_sample + first + b);
    std::copy(state.begin(), state.end(), controller_states_.data() + b * state.size());
    record_row(b, 0);
  }
}

void Group::choose_inputs(std::size_t t, const Matrix* extra) {
  const Controller& controller = rollout_.controller;
  const std::size_t inputs = model_.inputs();
  for (std::size_t b = 0; b < count_; ++b) {
    const std::size_t sample = first_ + b;
    Trajectory& member = members_[b];
    double* u = member.regressor() + model_.history_size();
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

void Group::advance(std::size_t t, Workspace& workspace, const Matrix* mean_offsets) {
  std::array<const double*, max_group> innovations;
  for (std::size_t b = 0; b < count_; ++b) {
    innovations[b] =
        rollout_.innovations.data == nullptr ? nullptr : rollout_.innovations[first_ + b] + t * model_.states();
  }
  if (pack_) {
    pack_->step(members_.data(), innovations.data(), count_);
  } else {
    std::array<Trajectory*, max_group> alive;
    std::size_t count = 0;
    for (std::size_t b = 0; b < count_; ++b) {
      if (!members_[b].alive()) continue;
      members_[b].make_room();
      alive[count++] = &members_[b];
    }
    Trajectory::predict(alive.data(), count, workspace);
    for (std::size_t b = 0; b < count_; ++b) {
      if (!members_[b].alive()) continue;
      if (mean_offsets != nullptr) members_[b].add_to_mean(mean_offsets->row(first_ + b));
      members_[b].draw(innovations[b]);
    }
  }
  for (std::size_t b = 0; b < count_; ++b) record_row(b, t + 1);
}

void Group::replace_outputs(std::size_t t, const Matrix& outputs) {
  for (std::size_t b = 0; b < count_; ++b) {
    const double* y = outputs.row(first_ + b);
    if (members_[b].alive() && !all_finite(y, outputs_)) {
      members_[b].diverge();
      record_row(b, t);
    }
    for (std::size_t i = 0; i < outputs_; ++i) output_row(b, t)[i] = members_[b].alive() ? y[i] : nan;
  }
}

void Group::finish() {
  for (std::size_t b = 0; b < count_; ++b) {
    record_.diverged_at[first_ + b] = members_[b].diverged_at();
    record_.forgotten[first_ + b] = static_cast<std::int64_t>(members_[b].forgotten());
  }
}

void Group::record_row(std::size_t member, std::size_t t) {
  const std::size_t row = (first_ + member) * (rollout_.steps + 1) + t;
  if (record_.states != nullptr)
    copy_few(members_[member].state(), model_.states(), record_.states + row * model_.states());
  if (!rollout_.observe.call) copy_few(members_[member].output(), outputs_, output_row(member, t));
}

}  // namespace gpdm

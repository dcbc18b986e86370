#include "gpdm/rollout.hpp"

#include <algorithm>
#include <optional>

#include "simulation/group.hpp"
#include "support/checks.hpp"
#include "support/flush_subnormals.hpp"
#include "support/parallel.hpp"

namespace gpdm {
namespace {

bool in_lockstep(const Rollout& rollout) { return rollout.control.call || rollout.mean.call || rollout.observe.call; }

std::size_t ceiling(std::size_t count, std::size_t size) { return (count + size - 1) / size; }

/// How a rollout is divided. None of it changes a result.
struct Plan {
  Plan(const Model& model, const Rollout& rollout)
      : demand{rollout.memory,
               rollout.key,
               rollout.mean_only,
               ceiling(rollout.samples, rollout.threads),
               rollout.steps,
               in_lockstep(rollout),
               rollout.innovations.data != nullptr,
               static_cast<bool>(rollout.mean.call)},
        way(choose_way(model, demand)),
        groups(ceiling(rollout.samples, way.size)),
        threads(std::min(rollout.threads, groups)) {
    // Short work stays on the caller's thread: it ends before a poll is due, or before a thread would start.
    const double flops =
        static_cast<double>(rollout.samples) *
        (in_lockstep(rollout) ? way.flops : way.start_flops + way.flops * static_cast<double>(rollout.steps));
    const bool unknown_cost = rollout.controller.law && rollout.controller.foreign && !in_lockstep(rollout);
    if (!unknown_cost && flops < (threads == 1 ? 2e8 : 3e6)) threads = 0;
  }

  Demand demand;
  Way way;
  std::size_t groups;
  std::size_t threads;
};

/// Each worker takes a group through all its steps, then reuses the storage for the next.
void run_independently(const Model& model, const Rollout& rollout, const Record& record, const Plan& plan) {
  Tasks tasks(plan.groups);
  run_workers(plan.threads, tasks, rollout.poll, [&] {
    Group group(model, rollout, record, plan.demand, plan.way);
    std::optional<FlushSubnormals> throughout;
    if (!rollout.controller.law || !rollout.controller.foreign) throughout.emplace();
    for (std::size_t task = 0; tasks.take(task);) {
      group.start(task * plan.way.size);
      for (std::size_t t = 0; t < rollout.steps && !tasks.cancelled(); ++t) {
        group.choose_inputs(t, nullptr);
        if (throughout) {
          group.advance(t, nullptr);
        } else {
          const FlushSubnormals flush;
          group.advance(t, nullptr);
        }
      }
      group.finish();
    }
  });
}

/// A hook with the storage for its argument and result.
class HookCall {
 public:
  HookCall(const Hook& hook, std::size_t samples, std::size_t columns)
      : hook_(hook), in_(hook.call ? samples : 0, columns), out_(in_.rows(), hook.columns) {}

  /// Calls the hook on the rows `row_of(group, member)`, and gives its result, or null if there is no hook.
  template <class RowOf>
  const Matrix* operator()(std::size_t t, std::vector<Group>& groups, const RowOf& row_of) {
    if (!hook_.call) return nullptr;
    for (Group& group : groups) {
      for (std::size_t b = 0; b < group.size(); ++b)
        std::copy_n(row_of(group, b), in_.columns(), in_.row(group.first() + b));
    }
    hook_.call(t, in_, out_);
    require(out_.rows() == in_.rows() && out_.columns() == hook_.columns, "a hook changed the shape of its result");
    return &out_;
  }

 private:
  const Hook& hook_;
  Matrix in_;
  Matrix out_;
};

/// All samples take each step before any takes the next.
void run_in_lockstep(const Model& model, const Rollout& rollout, const Record& record, const Plan& plan) {
  std::vector<Group> groups;
  groups.reserve(plan.groups);
  for (std::size_t first = 0; first < rollout.samples; first += plan.way.size) {
    if (rollout.poll) rollout.poll();
    groups.emplace_back(model, rollout, record, plan.demand, plan.way).start(first);
  }
  HookCall observe(rollout.observe, rollout.samples, model.states());
  HookCall control(rollout.control, rollout.samples, recorded_outputs(model, rollout));
  HookCall mean(rollout.mean, rollout.samples, model.history_size() + model.inputs());

  for (std::size_t t = 0;; ++t) {
    if (const Matrix *outputs = observe(t, groups, [](Group& g, std::size_t b) { return g.plants()[b].state; })) {
      for (Group& group : groups) group.replace_outputs(t, *outputs);
    }
    if (t == rollout.steps) break;
    if (rollout.poll) rollout.poll();
    const Matrix* extra = control(t, groups, [t](Group& g, std::size_t b) { return g.output_row(b, t); });
    for (Group& group : groups) group.choose_inputs(t, extra);
    const Matrix* offsets = mean(t, groups, [](Group& g, std::size_t b) { return g.plants().history(b); });

    Tasks tasks(groups.size());
    run_workers(plan.threads, tasks, rollout.poll, [&] {
      const FlushSubnormals flush;
      for (std::size_t task = 0; tasks.take(task);) groups[task].advance(t, offsets);
    });
  }
  for (Group& group : groups) group.finish();
}

void check(const Model& model, const Rollout& rollout) {
  require(rollout.samples >= 1 && rollout.threads >= 1, "samples and threads must be at least 1");
  if (rollout.controller.law) {
    require_size("the number of outputs that the controller reads", rollout.controller.outputs,
                 recorded_outputs(model, rollout));
    require_size("the number of inputs that the controller sets", rollout.controller.inputs, model.inputs());
  }
  if (rollout.control.call)
    require_size("the control hook's number of columns", rollout.control.columns, model.inputs());
  if (rollout.mean.call) require_size("the mean hook's number of columns", rollout.mean.columns, model.states());
}

}  // namespace

void simulate(const Model& model, const Rollout& rollout, const Record& record) {
  check(model, rollout);
  require(rollout.initial.data != nullptr, "initial is required");
  require(record.outputs != nullptr && record.diverged_at != nullptr && record.forgotten != nullptr &&
              (record.inputs != nullptr || rollout.steps * model.inputs() == 0),
          "the record needs storage for everything but the states");
  const Plan plan(model, rollout);
  (in_lockstep(rollout) ? run_in_lockstep : run_independently)(model, rollout, record, plan);
}

std::size_t planned_threads(const Model& model, const Rollout& rollout) { return Plan(model, rollout).threads; }

double working_bytes(const Model& model, const Rollout& rollout) {
  check(model, rollout);
  const Plan plan(model, rollout);
  return static_cast<double>(in_lockstep(rollout) ? plan.groups : std::max<std::size_t>(plan.threads, 1)) *
         plan.way.bytes;
}

}  // namespace gpdm

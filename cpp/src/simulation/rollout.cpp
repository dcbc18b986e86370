#include "gpdm/rollout.hpp"

#include <algorithm>
#include <optional>

#include "checks.hpp"
#include "flush_subnormals.hpp"
#include "group.hpp"
#include "parallel.hpp"

namespace gpdm {
namespace {

bool in_lockstep(const Rollout& rollout) { return rollout.control.call || rollout.mean.call || rollout.observe.call; }

std::size_t ceiling(std::size_t count, std::size_t size) { return (count + size - 1) / size; }

/// How a rollout is divided. None of it changes a result.
struct Plan {
  Plan(const Model& model, const Rollout& rollout) {
    const std::size_t most_points = rollout.mean_only ? 0 : std::min(rollout.memory.capacity, rollout.steps);
    // Memories that are reused from group to group start at full size; the others grow as they fill.
    const bool grows = in_lockstep(rollout) || rollout.memory.capacity == MemoryPolicy::unbounded ||
                       (rollout.memory.selective && most_points > 4096);
    room = grows ? std::min<std::size_t>(most_points, 16) : most_points;

    const auto points =
        static_cast<double>(rollout.memory.selective ? std::min<std::size_t>(most_points, 4096) : most_points);
    double shared = 0.0;  // Doubles in the matrices T, which a group reads once per step.
    double own = 0.0;     // Doubles in one trajectory's memories.
    for (std::size_t o = 0; o < model.states(); ++o) {
      const auto rank = static_cast<double>(model.gp().rank(o));
      shared += rank * rank / 2;
      own += points * (rank + points / 2);
    }
    // A larger group reads T less often, until its memories crowd each other out of the cache.
    group = 8 * own < shared && shared > 4096 ? max_group : (2 * own < shared || own < 8192 ? 4 : 1);
    group = std::min(group, ceiling(rollout.samples, rollout.threads));
    // Where each step is little work, the overhead of taking samples one by one is most of it.
    packed = !grows && shared < 16384 && own < 32768 && 2 * ceiling(rollout.samples, rollout.threads) > simd::lanes &&
             !rollout.mean_only && !rollout.memory.selective && WindowPack::suits(model);
    if (packed) group = simd::lanes;
    groups = ceiling(rollout.samples, group);

    // Short work stays on the caller's thread: it ends before a poll is due, or before a thread would start.
    const double flops = (2 * shared + 4 * own + 2000 * static_cast<double>(model.states())) *
                         static_cast<double>(rollout.samples) *
                         static_cast<double>(in_lockstep(rollout) ? 1 : rollout.steps);
    threads = std::min(rollout.threads, groups);
    const bool unknown_cost = rollout.controller.law && rollout.controller.foreign && !in_lockstep(rollout);
    if (!unknown_cost && flops < (threads == 1 ? 2e8 : 3e6)) threads = 0;
  }

  std::size_t room;
  std::size_t group;
  bool packed;
  std::size_t groups;
  std::size_t threads;
};

/// Each worker takes a group through all its steps, then reuses the storage for the next.
void run_independently(const Model& model, const Rollout& rollout, const Record& record, const Plan& plan) {
  Tasks tasks(plan.groups);
  run_workers(plan.threads, tasks, rollout.poll, [&] {
    Workspace workspace(model, plan.group);
    Group group(model, rollout, record, plan.group, plan.room, plan.packed);
    std::optional<FlushSubnormals> throughout;
    if (!rollout.controller.law || !rollout.controller.foreign) throughout.emplace();
    for (std::size_t task = 0; tasks.take(task);) {
      group.start(task * plan.group);
      for (std::size_t t = 0; t < rollout.steps && !tasks.cancelled(); ++t) {
        group.choose_inputs(t, nullptr);
        if (throughout) {
          group.advance(t, workspace, nullptr);
        } else {
          const FlushSubnormals flush;
          group.advance(t, workspace, nullptr);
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
  for (std::size_t first = 0; first < rollout.samples; first += plan.group) {
    groups.emplace_back(model, rollout, record, plan.group, plan.room).start(first);
  }
  HookCall observe(rollout.observe, rollout.samples, model.states());
  HookCall control(rollout.control, rollout.samples, recorded_outputs(model, rollout));
  HookCall mean(rollout.mean, rollout.samples, model.gp().columns());

  for (std::size_t t = 0;; ++t) {
    if (const Matrix *outputs = observe(t, groups, [](Group& g, std::size_t b) { return g[b].state(); })) {
      for (Group& group : groups) group.replace_outputs(t, *outputs);
    }
    if (t == rollout.steps) break;
    if (rollout.poll) rollout.poll();
    const Matrix* extra = control(t, groups, [t](Group& g, std::size_t b) { return g.output_row(b, t); });
    for (Group& group : groups) group.choose_inputs(t, extra);
    const Matrix* offsets = mean(t, groups, [](Group& g, std::size_t b) { return g[b].regressor(); });

    Tasks tasks(groups.size());
    run_workers(plan.threads, tasks, rollout.poll, [&] {
      const FlushSubnormals flush;
      Workspace workspace(model, plan.group);
      for (std::size_t task = 0; tasks.take(task);) groups[task].advance(t, workspace, offsets);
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

double working_bytes(const Model& model, const Rollout& rollout) {
  check(model, rollout);
  const Plan plan(model, rollout);
  if (!in_lockstep(rollout)) {
    return static_cast<double>(std::max<std::size_t>(plan.threads, 1) * plan.group) *
           Trajectory::bytes(model, plan.room);
  }
  // A window is certain to fill. How far a selective memory fills cannot be known.
  const bool fills = !rollout.memory.selective && !rollout.mean_only;
  return static_cast<double>(rollout.samples) *
         Trajectory::bytes(model, fills ? std::min(rollout.memory.capacity, rollout.steps) : plan.room);
}

}  // namespace gpdm

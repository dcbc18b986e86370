#include "gpdm/rollout.hpp"

#include <optional>
#include <tuple>
#include <utility>

#include "convert.hpp"
#include "simulation/extremes.hpp"
#include "simulation/group.hpp"

namespace gpdm::python {
namespace {

/// An array of one part for all samples, or of a part for each.
PerSample per_sample(const char* what, const std::optional<Array>& array, std::size_t part, std::size_t samples) {
  if (!array) return {};
  if (size_of(*array) == part) return {array->data(), 0};
  require(part != 0 && size_of(*array) % part == 0 && size_of(*array) / part == samples, what);
  return {array->data(), part};
}

/// `function(t, rows)` as a hook. The function must outlive it.
Hook to_hook(py::handle function, std::size_t columns) {
  if (function.is_none()) return {};
  return {[function](std::size_t t, const Matrix& in, Matrix& out) {
            const py::gil_scoped_acquire gil;
            out = function(t, in).cast<Matrix>();
          },
          columns};
}

/// Calls `approve(working bytes)` before anything large is allocated.
py::tuple simulate_batch(const Model& model, std::size_t samples, std::size_t steps,
                         const std::optional<Array>& initial, const std::optional<Array>& inputs,
                         const std::optional<Array>& innovations, MemoryPolicy memory, std::uint64_t key,
                         std::uint64_t first_sample, bool mean_only, std::size_t threads,
                         const std::optional<Controller>& controller, py::handle control, py::handle mean,
                         py::handle observe, std::size_t observed, bool with_states, py::handle approve) {
  const Rollout rollout{samples,
                        steps,
                        per_sample("initial has the wrong size", initial, model.history_size(), samples),
                        per_sample("inputs has the wrong size", inputs, steps * model.inputs(), samples),
                        per_sample("innovations has the wrong size", innovations, steps * model.states(), samples),
                        memory,
                        {key},
                        first_sample,
                        mean_only,
                        threads,
                        controller.value_or(Controller{}),
                        to_hook(control, model.inputs()),
                        to_hook(mean, model.states()),
                        to_hook(observe, observed),
                        python_poll()};
  approve(working_bytes(model, rollout));

  std::optional<Array> states;
  if (with_states) states = Array({samples, steps + 1, model.states()});
  Array outputs({samples, steps + 1, recorded_outputs(model, rollout)});
  Array applied({samples, steps, model.inputs()});
  py::array_t<std::int64_t> diverged_at(static_cast<py::ssize_t>(samples));
  py::array_t<std::int64_t> forgotten(static_cast<py::ssize_t>(samples));
  const Record record{states ? states->mutable_data() : nullptr, outputs.mutable_data(), applied.mutable_data(),
                      diverged_at.mutable_data(), forgotten.mutable_data()};
  {
    const py::gil_scoped_release release;
    simulate(model, rollout, record);
  }
  return py::make_tuple(states, outputs, applied, diverged_at, forgotten);
}

Trajectories trajectories(const Array& array) {
  require(array.ndim() == 3, "trajectories must have three axes");
  return {array.data(), static_cast<std::size_t>(array.shape(1)), static_cast<std::size_t>(array.shape(2))};
}

/// Shape (samples, probes, 3).
Array extremes_of(const Array& signals, const Array& inputs, const Matrix& weights, const std::vector<RowSpan>& spans,
                  std::size_t threads) {
  const std::array<Trajectories, 2> parts{trajectories(signals), trajectories(inputs)};
  require(signals.shape(0) == inputs.shape(0), "signals and inputs must have the same samples");
  const auto samples = static_cast<std::size_t>(signals.shape(0));
  Array result({samples, spans.size(), std::size_t{3}});
  double* to = result.mutable_data();
  {
    const py::gil_scoped_release release;
    find_extremes(parts, samples, weights, spans, threads, python_poll(), to);
  }
  return result;
}

}  // namespace

void bind_rollout(py::module_& module) {
  using Values = std::vector<double>;
  py::class_<Controller>(module, "Controller")
      .def_static("linear_feedback",
                  [](Matrix gain, Matrix setpoints, Values low, Values high, Values bias) {
                    return linear_feedback(std::move(gain), std::move(setpoints), {std::move(low), std::move(high)},
                                           std::move(bias));
                  })
      .def_static("pid",
                  [](const std::vector<std::tuple<std::size_t, double, double, double, double, double, Array>>& rows,
                     Values low, Values high, std::size_t outputs, double dt, std::vector<std::size_t> driven,
                     std::size_t inputs) {
                    std::vector<PidChannel> channels;
                    channels.reserve(rows.size());
                    for (const auto& [output, kp, ki, kd, filter, bias, profile] : rows)
                      channels.push_back({output, kp, ki, kd, filter, 0.0, bias, to_vector(profile)});
                    return pid(std::move(channels), {std::move(low), std::move(high)}, outputs, dt, std::move(driven),
                               inputs);
                  })
      .def_static("native", [](std::uintptr_t address, std::size_t outputs, std::size_t inputs, Values state) {
        using Function = void (*)(std::int64_t, const double*, double*, double*);
        // NOLINTNEXTLINE(performance-no-int-to-ptr)
        return Controller{reinterpret_cast<Function>(address), outputs, inputs, std::move(state), true};
      });
  module.def("simulate", &simulate_batch);
  module.def("extremes", &extremes_of);
}

}  // namespace gpdm::python

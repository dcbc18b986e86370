#include "dynamics/hidden_state.hpp"

#include <memory>
#include <tuple>
#include <utility>

#include "convert.hpp"
#include "gpdm/model.hpp"
#include "sampling/hidden_draw.hpp"
#include "support/flush_subnormals.hpp"
#include "training/free_run.hpp"

namespace gpdm::python {
namespace {

using Numbers = std::vector<double>;
using Indices = std::vector<std::size_t>;

/// [x⁺; ŷ] at ξ, and its derivatives by ξ.
std::pair<Array, Matrix> map_at(const HiddenMap& map, const Array& xi) {
  require_size("the length of the regressor", size_of(xi), map.columns());
  std::vector<HiddenMap::Unit> units(map.units());
  Numbers next(map.rows());
  Matrix slopes(map.rows(), map.columns());
  map.evaluate(map.parameters.data(), xi.data(), units.data(), next.data());
  for (std::size_t i = 0; i < map.rows(); ++i) map.slopes(i, units.data(), map.columns(), slopes.row(i));
  return {to_array(next), std::move(slopes)};
}

void bind_training(py::module_& module) {
  py::class_<Logs>(module, "Logs").def(py::init<Matrix, Matrix, Indices>());
  py::class_<HiddenMap>(module, "HiddenMap")
      .def(py::init([](std::size_t order, std::size_t units, std::size_t inputs, std::size_t outputs,
                       const Array& values) { return HiddenMap(order, units, inputs, outputs, to_vector(values)); }))
      .def("at", &map_at)
      .def(
          "follow",
          [](const HiddenMap& map, Matrix starts, const Logs& logs) {
            Course course = follow({map, std::move(starts)}, logs);
            return std::pair(std::move(course.residuals), std::move(course.states));
          },
          ReleaseGil())
      .def(
          "normal_equations",
          [](const HiddenMap& map, Matrix starts, const Logs& logs, Indices free, Numbers weights, std::size_t folds,
             const Matrix& colours, py::handle check) {
            NormalEquations result =
                normal_equations({map, std::move(starts)}, logs, {std::move(free), std::move(weights)}, folds, colours,
                                 python_poll(check));
            return std::pair(std::move(result.folds), std::move(result.borders));
          },
          ReleaseGil())
      .def(
          "descend",
          [](const HiddenMap& map, Matrix starts, const Logs& logs, Indices free, Numbers weights, Matrix precision,
             Numbers centre, double start_precision, double ridge, std::size_t iterations, double tolerance,
             py::handle check) {
            Fit fit{map, std::move(starts)};
            descend(fit, logs, {std::move(free), std::move(weights)},
                    {std::move(precision), std::move(centre), start_precision, ridge}, iterations, tolerance,
                    python_poll(check));
            return std::pair(std::move(fit.map.parameters), std::move(fit.starts));
          },
          ReleaseGil());
}

const HiddenState& hidden_of(const Model& model) {
  require(model.hidden_state() != nullptr, "the model has no hidden state");
  return *model.hidden_state();
}

}  // namespace

void bind_hidden_state(py::module_& module) {
  module.attr("knots") = spline::knots;
  module.attr("reach") = spline::reach;
  bind_training(module);
  py::class_<Structure>(module, "Structure")
      .def(py::init([](HiddenMap map, double weight, Matrix spread, const std::vector<Numbers>& reflections,
                       const Numbers& white_shares, Matrix mixing, Matrix anchors) {
        Structure s{std::move(map), weight, std::move(spread), {}, std::move(mixing), std::move(anchors)};
        for (std::size_t o = 0; o < reflections.size(); ++o)
          s.disturbances.emplace_back(reflections[o], white_shares.at(o));
        return s;
      }));
  module.def("hidden_model", [](std::vector<Structure> structures, Indices delays, Numbers input_centre,
                                Numbers input_spread, Numbers output_centre, Numbers output_spread, Dynamics dynamics) {
    HiddenState hidden{std::move(structures),
                       std::move(delays),
                       {std::move(input_centre), std::move(input_spread)},
                       {std::move(output_centre), std::move(output_spread)}};
    return Model(std::make_shared<const HiddenState>(std::move(hidden)), std::move(dynamics));
  });
  module.def("best_structure", [](const Model& model) {
    const HiddenState& hidden = hidden_of(model);
    const HiddenMap& map = hidden.structures[0].map;
    return py::make_tuple(map.order(), map.units(), map.parameters, hidden.delays, hidden.inputs.centre,
                          hidden.inputs.spread, hidden.outputs.centre, hidden.outputs.spread);
  });
  module.def("innovation_deviations", [](const Model& model) {
    const HiddenState& hidden = hidden_of(model);
    Numbers values = hidden.outputs.spread;
    for (std::size_t o = 0; o < values.size(); ++o) values[o] *= hidden.structures[0].deviation(o);
    return to_array(values);
  });
  // Each sample's order, units, parameters and state at step 0.
  module.def("hidden_draws",
             [](const Model& model, const Array& history, std::uint64_t key, std::uint64_t first, std::uint64_t end) {
               hidden_of(model);
               require_size("the length of the history", size_of(history), model.history_size());
               std::vector<std::tuple<std::size_t, std::size_t, Numbers, Numbers>> draws;
               const FlushSubnormals flush;
               HiddenDraw drawn(model, {{}, {key}});
               for (std::uint64_t sample = first; sample < end; ++sample) {
                 drawn.draw(history.data(), sample);
                 const HiddenMap& map = drawn.structure().map;
                 draws.emplace_back(map.order(), map.units(),
                                    Numbers(drawn.parameters(), drawn.parameters() + map.parameters.size()),
                                    Numbers(drawn.state(), drawn.state() + map.order()));
               }
               return draws;
             });
  module.def("estimate_state", [](const Model& model, const Array& history) {
    const std::size_t order = hidden_of(model).structures[0].map.order();
    require_size("the length of the history", size_of(history), model.history_size());
    const FlushSubnormals flush;
    HiddenDraw mean(model, {{}, {}, true});
    mean.draw(history.data(), 0);
    Numbers values(mean.state(), mean.state() + order);
    for (std::size_t o = 0; o < model.outputs(); ++o)
      values.push_back(hidden_of(model).outputs.from_standard(o, mean.output(o)));
    return to_array(values);
  });
}

}  // namespace gpdm::python

#include "dynamics/tangent.hpp"

#include <algorithm>

#include "dynamics/stepper.hpp"
#include "support/checks.hpp"

namespace gpdm {

Tangent tangent(const Diagram& diagram, const std::vector<double>& values, const std::vector<double>& point) {
  const std::size_t states = diagram.first_sensor();
  require_size("the number of values", values.size(), diagram.values());
  require_size("the length of the point", point.size(), states + diagram.inputs().size());
  DiagramSizes sizes{2};
  sizes.include(diagram);
  Stepper<double> plant(sizes);
  plant.adopt(diagram);
  plant.load(0, values.data());
  Matrix slopes(diagram.blocks().size(), point.size());
  for (std::size_t k = 0; k < point.size(); ++k) {
    const std::size_t signal = (k < states ? diagram.held()[k] : diagram.inputs()[k - states]).signal;
    plant.signals()[signal] = point[k];
    slopes.row(signal)[k] = 1.0;
  }
  plant.evaluate<Stepper<double>::with_slopes>();
  for (const Diagram::Operation& operation : diagram.operations()) {
    for (std::size_t j = 0; j < operation.terms; ++j) {
      const auto [source, weight] = diagram.terms(operation)[j];
      for (std::size_t k = 0; k < point.size(); ++k)
        slopes.row(operation.signal)[k] += plant.weights()[weight] * slopes.row(source)[k];
    }
  }
  Tangent result{{}, Matrix(diagram.held().size(), point.size())};
  for (const Diagram::Held& each : diagram.held()) {
    std::copy_n(slopes.row(each.source), point.size(), result.slopes.row(result.next.size()));
    result.next.push_back(plant.signals()[each.source]);
  }
  return result;
}

}  // namespace gpdm

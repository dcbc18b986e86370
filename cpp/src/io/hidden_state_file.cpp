#include "io/hidden_state_file.hpp"

#include <utility>

namespace gpdm {

void write_hidden_state(Writer& out, const HiddenState& hidden) {
  for (const HiddenState::Scale* scale : {&hidden.inputs, &hidden.outputs}) {
    out.numbers(scale->centre);
    out.numbers(scale->spread);
  }
  for (const std::size_t delay : hidden.delays) out.integer(delay);
  out.integer(hidden.structures.size());
  for (const Structure& s : hidden.structures) {
    out.integer(s.map.order());
    out.integer(s.map.units());
    out.numbers(s.map.parameters);
    out.number(s.weight);
    out.matrix(s.spread);
    for (const Disturbance& disturbance : s.disturbances) {
      out.numbers(disturbance.reflections());
      out.number(disturbance.white_share());
    }
    out.matrix(s.mixing);
    out.matrix(s.anchors);
  }
}

// The elements of a braced list are evaluated in order.
HiddenState read_hidden_state(Reader& in) {
  HiddenState hidden{{}, {}, {in.numbers(), in.numbers()}, {in.numbers(), in.numbers()}};
  const std::size_t inputs = hidden.inputs.centre.size();
  const std::size_t outputs = hidden.outputs.centre.size();
  while (hidden.delays.size() < inputs) hidden.delays.push_back(in.integer());
  for (std::size_t left = in.length(); left > 0; --left) {
    Structure s{{in.integer(), in.integer(), inputs, outputs, in.numbers()}, in.finite(), in.matrix(), {}, {}, {}};
    while (s.disturbances.size() < outputs) {
      std::vector<double> reflections = in.numbers();
      s.disturbances.emplace_back(std::move(reflections), in.finite());
    }
    s.mixing = in.matrix();
    s.anchors = in.matrix();
    hidden.structures.push_back(std::move(s));
  }
  return hidden;
}

}  // namespace gpdm

#include "dynamics/hidden_state.hpp"

#include <cmath>

#include "support/checks.hpp"

namespace gpdm {
namespace {

void check_scale(const HiddenState::Scale& scale) {
  require_size("the number of spreads", scale.spread.size(), scale.centre.size());
  require_finite("a signal's centre", scale.centre);
  for (const double spread : scale.spread) require(std::isnormal(spread) && spread > 0, "a spread must be positive");
}

void check_member(const Member& member, std::size_t inputs, std::size_t outputs) {
  const Diagram& diagram = member.diagram;
  require(diagram.inputs().size() == inputs && diagram.outputs() == outputs,
          "a structure has the wrong number of signals");
  require(std::isnormal(member.weight) && member.weight > 0, "a structure's weight must be positive");
  require_size("the number of a structure's values", member.mode.size(), diagram.values());
  require_finite("a structure", member.mode);
  for (const Matrix* rows : {&member.draws, &member.spread}) {
    require(rows->rows() == 0 || rows->columns() == diagram.values(), "a posterior has the wrong width");
    require_finite("a posterior", rows->values());
  }
}

}  // namespace

DiagramSizes HiddenState::sizes() const noexcept {
  DiagramSizes most{longest_delay + 2};
  for (const Member& member : members) most.include(member.diagram);
  return most;
}

void HiddenState::check() const {
  require(!members.empty() && members.size() <= most_members, "a hidden-state model has from 1 to 64 structures");
  require(longest_delay <= most_rows, "a dead time is too long");
  check_scale(inputs);
  check_scale(outputs);
  for (const Member& member : members) check_member(member, inputs.centre.size(), outputs.centre.size());
}

}  // namespace gpdm

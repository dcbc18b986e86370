#include "io/hidden_state_file.hpp"

#include <utility>

#include "support/checks.hpp"

namespace gpdm {
namespace {

void write_places(Writer& out, const std::vector<std::size_t>& places) {
  out.integer(places.size());
  for (const std::size_t place : places) out.integer(place);
}

std::vector<std::size_t> read_places(Reader& in) {
  std::vector<std::size_t> places(in.length());
  for (std::size_t& place : places) place = in.integer();
  return places;
}

}  // namespace

void write_hidden_state(Writer& out, const HiddenState& hidden) {
  out.integer(hidden.longest_delay);
  for (const HiddenState::Scale* scale : {&hidden.inputs, &hidden.outputs}) {
    out.numbers(scale->centre);
    out.numbers(scale->spread);
  }
  out.integer(hidden.members.size());
  for (const Member& member : hidden.members) {
    out.numbers(member.mode);
    out.integer(member.diagram.blocks().size());
    for (const Block& block : member.diagram.blocks()) {
      out.integer(static_cast<std::size_t>(block.kind));
      write_places(out, block.sources);
      write_places(out, block.values);
    }
    out.matrix(member.diagram.wander());
    out.number(member.weight);
    out.matrix(member.draws);
    out.matrix(member.spread);
  }
}

// The elements of a braced list are evaluated in order.
HiddenState read_hidden_state(Reader& in) {
  HiddenState hidden{{}, in.integer(), {in.numbers(), in.numbers()}, {in.numbers(), in.numbers()}};
  for (std::size_t left = in.length(); left > 0; --left) {
    std::vector<double> mode = in.numbers();
    std::vector<Block> blocks;
    for (const std::size_t count = in.length(); blocks.size() < count;) {
      const std::uint64_t kind = in.integer();
      require(kind < Block::kinds, "the file has a block that this gpdm does not know: upgrade gpdm");
      blocks.push_back({static_cast<Block::Kind>(kind), read_places(in), read_places(in)});
    }
    Diagram diagram(std::move(blocks), mode.size(), in.matrix());
    hidden.members.push_back({std::move(diagram), in.finite(), std::move(mode), in.matrix(), in.matrix()});
  }
  return hidden;
}

}  // namespace gpdm

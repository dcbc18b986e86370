// docs/model-file.md describes these fields in the same order. Change the two together, and raise the version.
#include "gpdm/model_file.hpp"

#include <map>
#include <optional>
#include <utility>

#include "io/hidden_state_file.hpp"
#include "io/memory_file.hpp"
#include "io/process_file.hpp"
#include "support/bytes.hpp"
#include "support/checks.hpp"

namespace gpdm {
namespace {

constexpr std::string_view signature = "\x89GPDM\r\n\x1a";
constexpr std::uint64_t newest_version = 3;

void write_names(Writer& out, const std::vector<std::string>& names) {
  out.integer(names.size());
  for (const std::string& name : names) out.text(name);
}

std::vector<std::string> read_names(Reader& in) {
  std::vector<std::string> names(in.length());
  for (std::string& name : names) name = in.text();
  return names;
}

void write_dynamics(Writer& out, const Dynamics& d) {
  out.integer(d.output_error ? 1 : 0);
  out.integer(d.output_lags);
  out.integer(d.input_lags);
  out.numbers(d.process_noise_variance);
  out.matrix(d.observation);
  out.numbers(d.observation_noise_variance);
  out.number(d.dt);
  write_names(out, d.input_names);
  write_names(out, d.output_names);
  out.text(d.notes);
}

// The elements of a braced list are evaluated in order.
Dynamics read_dynamics(Reader& in) {
  return {in.up_to(1, "the kind of model is unknown") == 1,
          in.up_to(UINT32_MAX, "there are too many lags"),
          in.up_to(UINT32_MAX, "there are too many lags"),
          in.numbers(),
          in.matrix(),
          in.numbers(),
          in.finite(),
          read_names(in),
          read_names(in),
          in.text()};
}

void write_units(Writer& out, const Units& units) {
  write_names(out, units.inputs);
  write_names(out, units.outputs);
  out.text(units.time);
}

Units read_units(Reader& in) { return {read_names(in), read_names(in), in.text()}; }

bool is_default(MemoryPolicy memory) {
  return memory.capacity == MemoryPolicy{}.capacity && memory.selective && !memory.whole_function;
}

template <class Write>
void write_section(Writer& out, std::string_view tag, const Write& write) {
  Writer content;
  write(content);
  out.text(tag);
  out.text(content.bytes());
}

/// A reader must know every section whose tag starts with a capital. It may keep the others without knowing them.
bool is_essential(std::string_view tag) { return tag.empty() || (tag[0] >= 'A' && tag[0] <= 'Z'); }

Model read_sections(Reader& in) {
  std::map<std::string, std::string_view> sections;
  for (std::size_t left = in.length(); left > 0; --left) {
    std::string tag = in.text();
    Reader::expect(sections.emplace(std::move(tag), in.view()).second, "a section stands twice");
  }
  const auto take = [&](const char* tag, const auto& read) {
    std::optional<decltype(read(in))> value;
    if (const auto found = sections.extract(tag)) {
      Reader content(found.mapped());
      value = read(content);
      content.finish();
    }
    return value;
  };
  std::optional<GaussianProcess> gp = take("Regression", read_process);
  std::optional<HiddenState> hidden =
      in.version() == 2 ? take("Hidden state", read_version_2) : take("Diagrams", read_hidden_state);
  Dynamics dynamics = take("Dynamics", read_dynamics).value_or(Dynamics{false, 0});
  dynamics.memory = take("memory", read_memory).value_or(MemoryPolicy{});
  if (in.version() > 2) dynamics.units = take("units", read_units).value_or(Units{});
  for (const auto& [tag, content] : sections) {
    require(!is_essential(tag), "the file has a section that this gpdm does not know and cannot skip: upgrade gpdm");
    dynamics.sections.emplace(tag, content);
  }
  Reader::expect(dynamics.output_lags > 0, "the dynamics are missing");
  in.finish();
  if (gp && !hidden) return Model(std::move(*gp), std::move(dynamics));
  if (hidden && !gp) return {std::make_shared<const HiddenState>(std::move(*hidden)), std::move(dynamics)};
  throw std::invalid_argument("the file is damaged: it must hold either a regression or a hidden state");
}

}  // namespace

std::string encode(const Model& model) {
  const Dynamics& d = model.dynamics();
  // The oldest version that holds the model, so that deployed runtimes can read it.
  const bool needs_newest = model.hidden_state() || !d.units.empty();
  if (!needs_newest && is_default(d.memory) && d.sections.empty()) {
    Writer out(signature, 1);
    write_process(out, model.gp());
    write_dynamics(out, d);
    return std::move(out).finish();
  }
  Writer out(signature, needs_newest ? 3 : 2);
  out.integer((needs_newest ? 4 : 3) + d.sections.size());
  if (needs_newest) write_section(out, "units", [&](Writer& to) { write_units(to, d.units); });
  if (model.hidden_state()) {
    write_section(out, "Diagrams", [&](Writer& to) { write_hidden_state(to, *model.hidden_state()); });
  } else {
    write_section(out, "Regression", [&](Writer& to) { write_process(to, model.gp()); });
  }
  write_section(out, "Dynamics", [&](Writer& to) { write_dynamics(to, d); });
  write_section(out, "memory", [&](Writer& to) { write_memory(to, d.memory); });
  for (const auto& [tag, content] : d.sections) {
    require(!is_essential(tag) && tag != "memory" && !(needs_newest && tag == "units"),
            "a section's tag must not be empty, start with a capital or be 'memory' or 'units'");
    out.text(tag);
    out.text(content);
  }
  return std::move(out).finish();
}

Model decode(std::string_view bytes) {
  Reader in(bytes, signature, newest_version);
  if (in.version() > 1) return read_sections(in);
  GaussianProcess gp = read_process(in);
  Dynamics dynamics = read_dynamics(in);
  in.finish();
  return Model(std::move(gp), std::move(dynamics));
}

Model load(const std::string& path) { return decode(read_file(path, signature)); }

}  // namespace gpdm

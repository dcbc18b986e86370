// docs/model-file.md describes these fields in the same order. Change the two together, and raise the version.
#include "gpdm/model_file.hpp"

#include <utility>

#include "io/process_file.hpp"
#include "support/bytes.hpp"

namespace gpdm {
namespace {

constexpr std::string_view signature = "\x89GPDM\r\n\x1a";
constexpr std::uint64_t version = 1;

void write_names(Writer& out, const std::vector<std::string>& names) {
  out.integer(names.size());
  for (const std::string& name : names) out.text(name);
}

std::vector<std::string> read_names(Reader& in) {
  std::vector<std::string> names(in.length());
  for (std::string& name : names) name = in.text();
  return names;
}

}  // namespace

std::string encode(const Model& model) {
  Writer out(signature, version);
  write_process(out, model.gp());
  const Dynamics& d = model.dynamics();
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
  return std::move(out).finish();
}

Model decode(std::string_view bytes) {
  Reader in(bytes, signature, version);
  GaussianProcess gp = read_process(in);
  Dynamics d;
  d.output_error = in.up_to(1, "the kind of model is unknown") == 1;
  d.output_lags = in.up_to(gp.columns(), "there are more lags than columns");
  d.input_lags = in.up_to(gp.columns(), "there are more lags than columns");
  d.process_noise_variance = in.numbers();
  d.observation = in.matrix();
  d.observation_noise_variance = in.numbers();
  d.dt = in.finite();
  d.input_names = read_names(in);
  d.output_names = read_names(in);
  d.notes = in.text();
  in.finish();
  return Model(std::move(gp), std::move(d));
}

Model load(const std::string& path) { return decode(read_file(path, signature)); }

}  // namespace gpdm

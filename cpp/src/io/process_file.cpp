#include "io/process_file.hpp"

#include <memory>
#include <utility>

#include "kernels/elementary.hpp"
#include "regression/posterior.hpp"

namespace gpdm {
namespace {

using Form = Posterior::Form;

// A kernel is written column by column, so that its size in memory is bounded by its size in the file. These flags
// say which lists were given in short form.
constexpr std::size_t one_lengthscale = 1;
constexpr std::size_t one_offset = 2;
constexpr std::size_t all_columns = 4;

void write_kernel(Writer& out, const BoundKernel& kernel) {
  const std::vector<Kernel::Term>& terms = kernel.kernel().terms();
  out.integer(terms.size());
  for (std::size_t n = 0; n < terms.size(); ++n) {
    const Kernel::Term& term = terms[n];
    out.integer(static_cast<std::uint64_t>(term.kind));
    if (is_operation(term.kind)) continue;
    out.number(term.variance);
    out.integer((term.lengthscales.size() == 1 ? one_lengthscale : 0) | (term.offset.size() == 1 ? one_offset : 0) |
                (term.dims.empty() ? all_columns : 0));
    const std::vector<BoundKernel::Axis>& axes = kernel.nodes()[n].axes;
    out.integer(axes.size());
    for (std::size_t i = 0; i < axes.size(); ++i) {
      out.integer(axes[i].column);
      out.number(term.lengthscales[term.lengthscales.size() == 1 ? 0 : i]);
      out.number(axes[i].offset);
    }
  }
}

BoundKernel read_kernel(Reader& in, std::size_t columns) {
  std::vector<Kernel::Term> terms(in.up_to(Kernel::max_terms, "a kernel has too many terms"));
  for (Kernel::Term& term : terms) {
    term.kind = static_cast<Kernel::Kind>(in.up_to(UINT8_MAX, "a kernel is unknown"));
    if (is_operation(term.kind)) continue;
    Reader::expect(is_elementary(term.kind), "a kernel is unknown");
    term = {term.kind, in.finite(), {}, {}, {}};
    const std::size_t flags = in.up_to(one_lengthscale | one_offset | all_columns, "a kernel's flags are unknown");
    const std::size_t axes = in.length();
    Reader::expect((flags & all_columns) != 0 ? axes == columns : axes > 0,
                   "a kernel reads the wrong number of columns");
    for (std::size_t i = 0; i < axes; ++i) {
      term.dims.push_back(in.up_to(columns - 1, "a kernel reads a column that does not exist"));
      term.lengthscales.push_back(in.finite());
      term.offset.push_back(in.finite());
    }
    if ((flags & one_lengthscale) != 0) term.lengthscales.resize(1);
    if ((flags & one_offset) != 0) term.offset.resize(1);
    if ((flags & all_columns) != 0) term.dims.clear();
  }
  return {Kernel(std::move(terms)), columns};
}

double triangle(std::size_t size) { return static_cast<double>(size) * static_cast<double>(size + 1) / 2; }

void write_triangle(Writer& out, const Triangular& lower) {
  for (std::size_t i = 0; i < lower.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) out.number(lower(i, j));
  }
}

Triangular read_triangle(Reader& in, std::size_t size) {
  in.expect_fields(triangle(size));
  Triangular lower(size);
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j <= i; ++j) lower(i, j) = in.finite();
  }
  return lower;
}

void write_posterior(Writer& out, const Posterior& posterior) {
  write_kernel(out, posterior.kernel);
  out.number(posterior.noise_variance);
  out.number(posterior.log_likelihood);
  out.integer(static_cast<std::uint64_t>(posterior.form));
  out.integer(posterior.rank());
  for (const std::size_t row : posterior.basis_rows) out.integer(row);
  for (std::size_t i = 0; i < posterior.rank(); ++i) out.number(posterior.weights[i]);
  write_triangle(out, posterior.transform);
  if (posterior.form == Form::dense) return;
  write_triangle(out, posterior.low_rank.basis_factor);
  write_triangle(out, posterior.low_rank.data);
  out.number(posterior.low_rank.unexplained);
}

Posterior read_posterior(Reader& in, const Matrix& inputs) {
  BoundKernel kernel = read_kernel(in, inputs.columns());
  const double noise = in.finite();
  Reader::expect(noise >= 0, "a noise variance is negative");
  const double log_likelihood = in.number();
  const auto form = static_cast<Form>(in.up_to(static_cast<std::size_t>(Form::tuned), "a posterior's form is unknown"));
  const std::size_t rank = in.up_to(inputs.rows(), "a rank exceeds the number of rows");
  Reader::expect(form != Form::dense || rank == inputs.rows(), "a dense posterior lacks rows");
  in.expect_fields(triangle(rank));
  std::vector<std::size_t> rows(rank);
  for (std::size_t& row : rows) row = in.up_to(inputs.rows() - 1, "a basis point is not a training row");

  Posterior posterior(std::move(kernel), noise, form, inputs, std::move(rows));
  posterior.log_likelihood = log_likelihood;
  for (std::size_t i = 0; i < rank; ++i) posterior.weights[i] = in.finite();
  posterior.transform = read_triangle(in, rank);
  if (form != Form::dense) posterior.low_rank = {read_triangle(in, rank), read_triangle(in, rank + 1), in.finite()};
  return posterior;
}

}  // namespace

void write_process(Writer& out, const GaussianProcess& gp) {
  const GaussianProcess::Data& data = gp.data();
  out.matrix(data.inputs);
  out.matrix(data.targets);
  out.matrix(data.mean.slope);
  out.numbers(data.mean.intercept);
  out.integer(data.options.compress ? 1 : 0);
  out.integer(data.options.max_rank);
  for (std::size_t o = 0; o < gp.outputs(); ++o) write_posterior(out, gp.posterior(o));
}

GaussianProcess read_process(Reader& in) {
  // The elements of a braced list are evaluated in order.
  GaussianProcess::Data data{
      in.matrix(), in.matrix(), {in.matrix(), in.numbers()}, {in.up_to(1, "a flag is not 0 or 1") == 1, in.integer()}};
  Reader::expect(!data.inputs.empty() && !data.targets.empty(), "there are no training data");
  std::vector<std::shared_ptr<const Posterior>> posteriors;
  while (posteriors.size() < data.targets.columns()) {
    posteriors.push_back(std::make_shared<const Posterior>(read_posterior(in, data.inputs)));
  }
  return {std::move(data), std::move(posteriors)};
}

}  // namespace gpdm

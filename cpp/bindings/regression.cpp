#include <algorithm>
#include <memory>
#include <string_view>
#include <tuple>
#include <utility>

#include "conditioning.hpp"
#include "convert.hpp"
#include "held_out.hpp"
#include "likelihood.hpp"
#include "process_file.hpp"

namespace gpdm::python {
namespace {

using Term = std::tuple<int, double, std::vector<double>, std::vector<double>, std::vector<std::size_t>>;

constexpr std::string_view pickle_signature = "\x89GPDMREG";

Kernel to_kernel(const std::vector<Term>& terms) {
  std::vector<Kernel::Term> postfix;
  postfix.reserve(terms.size());
  for (const auto& [kind, variance, lengthscales, offset, dims] : terms) {
    postfix.push_back({static_cast<Kernel::Kind>(kind), variance, lengthscales, offset, dims});
  }
  return Kernel(std::move(postfix));
}

std::vector<Term> to_terms(const Kernel& kernel) {
  std::vector<Term> terms;
  for (const Kernel::Term& t : kernel.terms())
    terms.emplace_back(static_cast<int>(t.kind), t.variance, t.lengthscales, t.offset, t.dims);
  return terms;
}

void bind_kernel(py::module_& module) {
  py::class_<Kernel>(module, "Kernel")
      .def(py::init(&to_kernel))
      .def(
          "gram",
          [](const Kernel& k, const Matrix& a, const Matrix& b) { return BoundKernel(k, a.columns()).gram(a, b); },
          ReleaseGil())
      .def("diagonal",
           [](const Kernel& k, const Matrix& rows) { return to_array(BoundKernel(k, rows.columns()).diagonal(rows)); })
      .def("log_likelihood", [](const Kernel& k, const Matrix& inputs, const Array& residuals, double noise, bool fixed,
                                bool gradient, py::handle check) {
        require(!inputs.empty(), "the training data are empty");
        require_size("the number of residuals", size_of(residuals), inputs.rows());
        const Training training{inputs, to_vector(residuals), python_poll(check)};
        const py::gil_scoped_release release;
        Likelihood result = log_likelihood(BoundKernel(k, inputs.columns()), training, noise, fixed, gradient);
        return std::tuple(result.value, result.noise_variance, std::move(result.gradient));
      });
}

const Posterior& posterior_of(const GaussianProcess& gp, std::size_t output) {
  require(output < gp.outputs(), "no such output");
  return gp.posterior(output);
}

Matrix to_matrix(const Triangular& lower) {
  Matrix full(lower.size(), lower.size());
  for (std::size_t i = 0; i < lower.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) full.row(i)[j] = lower(i, j);
  }
  return full;
}

GaussianProcess tuned(const GaussianProcess& gp, const std::vector<std::vector<double>>& weights) {
  require_size("the number of weight vectors", weights.size(), gp.outputs());
  std::vector<std::shared_ptr<const Posterior>> posteriors;
  for (std::size_t o = 0; o < gp.outputs(); ++o) {
    Posterior posterior = gp.posterior(o);
    require(posterior.form == Posterior::Form::sparse || posterior.form == Posterior::Form::tuned,
            "only a sparse posterior can be tuned");
    require_size("the number of weights", weights[o].size(), posterior.rank());
    require_finite("the weights", weights[o]);
    std::copy(weights[o].begin(), weights[o].end(), posterior.weights.data());
    posterior.form = Posterior::Form::tuned;
    posteriors.push_back(std::make_shared<const Posterior>(std::move(posterior)));
  }
  return {gp.data(), std::move(posteriors)};
}

void bind_posterior(py::module_& module) {
  py::class_<Posterior>(module, "Posterior")
      .def_readonly("noise_variance", &Posterior::noise_variance)
      .def_readonly("log_likelihood", &Posterior::log_likelihood)
      .def_readonly("basis_rows", &Posterior::basis_rows)
      .def_property_readonly("rank", &Posterior::rank)
      .def_property_readonly("terms", [](const Posterior& p) { return to_terms(p.kernel.kernel()); })
      .def_property_readonly("weights", [](const Posterior& p) { return to_array(p.weights.data(), p.rank()); })
      .def_property_readonly("transform", [](const Posterior& p) { return to_matrix(p.transform); })
      .def_property_readonly("basis_factor", [](const Posterior& p) { return to_matrix(p.low_rank.basis_factor); });
}

}  // namespace

void bind_regression(py::module_& module) {
  bind_kernel(module);
  bind_posterior(module);
  module.attr("least_dense_noise") = least_dense_noise;
  module.def(
      "held_out_means",
      [](Matrix inputs, Matrix targets, Matrix slope, std::vector<double> intercept, const std::vector<Kernel>& kernels,
         const std::vector<double>& noise, const std::vector<std::size_t>& fold_of_row, std::size_t folds,
         std::size_t max_rank, py::handle check) {
        return held_out_means(
            {std::move(inputs), std::move(targets), {std::move(slope), std::move(intercept)}, {false, max_rank}},
            kernels, noise, fold_of_row, folds, python_poll(check));
      },
      ReleaseGil());
  using Gp = GaussianProcess;
  py::class_<Gp>(module, "GaussianProcess")
      .def(py::init([](Matrix inputs, Matrix targets, Matrix slope, std::vector<double> intercept,
                       const std::vector<Kernel>& kernels, const std::vector<double>& noise, bool compress,
                       std::size_t max_rank, py::handle check) {
        const py::gil_scoped_release release;
        return Gp(
            {std::move(inputs), std::move(targets), {std::move(slope), std::move(intercept)}, {compress, max_rank}},
            kernels, noise, python_poll(check));
      }))
      .def_property_readonly("columns", &Gp::columns)
      .def_property_readonly("outputs", &Gp::outputs)
      .def_property_readonly("rows", [](const Gp& gp) { return gp.data().inputs.rows(); })
      .def_property_readonly("inputs", [](const Gp& gp) { return gp.data().inputs; })
      .def_property_readonly("targets", [](const Gp& gp) { return gp.data().targets; })
      .def_property_readonly("slope", [](const Gp& gp) { return gp.data().mean.slope; })
      .def_property_readonly("intercept", [](const Gp& gp) { return to_array(gp.data().mean.intercept); })
      .def_property_readonly("max_rank", [](const Gp& gp) { return gp.data().options.max_rank; })
      .def("posterior", &posterior_of, py::return_value_policy::reference_internal)
      .def("function_norm",
           [](const Gp& gp, std::size_t o) {
             const Posterior& posterior = posterior_of(gp, o);
             return function_norm(posterior, training_of(gp.data(), o));
           })
      .def(
          "predict",
          [](const Gp& gp, const Matrix& points) {
            Gaussian result = gp.predict(points, python_poll());
            return std::pair(std::move(result.mean), std::move(result.variance));
          },
          ReleaseGil())
      .def("tuned", &tuned)
      .def("covariance", &Gp::covariance, ReleaseGil())
      .def("jacobian", &Gp::jacobian, ReleaseGil())
      .def(
          "updated", [](const Gp& gp, const Matrix& x, const Matrix& y) { return gp.updated(x, y, python_poll()); },
          ReleaseGil())
      .def("encode",
           [](const Gp& gp) {
             Writer out(pickle_signature, 1);
             write_process(out, gp);
             return py::bytes(std::move(out).finish());
           })
      .def_static("decode", [](std::string_view bytes) {
        Reader in(bytes, pickle_signature, 1);
        return read_process(in);
      });
}

}  // namespace gpdm::python

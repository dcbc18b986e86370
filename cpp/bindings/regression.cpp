#include <string_view>
#include <tuple>
#include <utility>

#include "convert.hpp"
#include "internals.hpp"
#include "io/process_file.hpp"
#include "training/held_out.hpp"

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
      .def("gram", &internals::gram, ReleaseGil())
      .def("diagonal", [](const Kernel& k, const Matrix& rows) { return to_array(internals::diagonal(k, rows)); })
      .def("log_likelihood", [](const Kernel& k, const Matrix& inputs, const Array& residuals, double noise, bool fixed,
                                bool gradient, py::handle check) {
        const py::gil_scoped_release release;
        return internals::log_likelihood(k, inputs, to_vector(residuals), noise, fixed, gradient, python_poll(check));
      });
}

void bind_posterior(py::module_& module) {
  using View = internals::PosteriorView;
  py::class_<View>(module, "Posterior")
      .def_property_readonly("noise_variance", &View::noise_variance)
      .def_property_readonly("log_likelihood", &View::log_likelihood)
      .def_property_readonly("basis_rows", &View::basis_rows)
      .def_property_readonly("rank", [](const View& p) { return p.basis_rows().size(); })
      .def_property_readonly("terms", [](const View& p) { return to_terms(p.kernel()); })
      .def_property_readonly("weights", [](const View& p) { return to_array(p.weights()); })
      .def_property_readonly("transform", &View::transform)
      .def_property_readonly("basis_factor", &View::basis_factor);
}

}  // namespace

void bind_regression(py::module_& module) {
  bind_kernel(module);
  bind_posterior(module);
  module.attr("least_dense_noise") = internals::least_dense_noise();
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
      .def("posterior", [](const Gp& gp, std::size_t o) { return internals::PosteriorView(gp, o); })
      .def("function_norm", [](const Gp& gp, std::size_t o) { return internals::PosteriorView(gp, o).function_norm(); })
      .def(
          "predict",
          [](const Gp& gp, const Matrix& points) {
            Gaussian result = gp.predict(points, python_poll());
            return std::pair(std::move(result.mean), std::move(result.variance));
          },
          ReleaseGil())
      .def(
          "stays_compressed",
          [](const Gp& gp, const Matrix& x, const Matrix& y) {
            return internals::stays_compressed(gp, x, y, python_poll());
          },
          ReleaseGil())
      .def(
          "on_same_basis",
          [](const Gp& gp, const Matrix& x, const Matrix& y) {
            return internals::on_same_basis(gp, x, y, python_poll());
          },
          ReleaseGil())
      .def("tuned", &internals::tuned)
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

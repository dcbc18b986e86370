#include "fixtures.hpp"
#include "kernels/bound_kernel.hpp"
#include "kernels/kernel_derivatives.hpp"

using namespace fixtures;

namespace {

std::vector<Kernel> all_kernels() {
  std::vector<Kernel> kernels;
  for (const Kind kind : {Kind::squared_exponential, Kind::matern12, Kind::matern32, Kind::matern52, Kind::linear}) {
    kernels.emplace_back(Kernel::Term{kind, 1.7, {0.5, 1.1, 2.0}, {0.2}});
  }
  const Kernel partial({Kind::matern52, 0.4, {0.8}, {0.0}, {2, 0}});
  kernels.push_back((kernels[0] + kernels[4]) * (partial + kernels[2] * kernels[1]));
  return kernels;
}

}  // namespace

TEST_CASE("every kernel matches its formula for every number of points") {
  const Matrix x = random_matrix(1, 3, 2);
  for (const Kernel& kernel : all_kernels()) {
    const gpdm::BoundKernel bound(kernel, 3);
    CHECK(bound.diagonal(x.row(0)) ==
          doctest::Approx(static_cast<double>(reference_kernel(kernel, x.row(0), x.row(0), 3))).epsilon(1e-14));
    for (std::size_t count = 0; count < 140; count += count < 34 ? 1 : 15) {
      const Matrix points = random_matrix(count, 3, 3);
      const Matrix values = bound.gram(x, points);
      for (std::size_t i = 0; i < count; ++i) {
        REQUIRE(std::abs(values.row(0)[i] - reference_kernel(kernel, x.row(0), points.row(i), 3)) < 2e-14);
      }
    }
  }
}

TEST_CASE("the vector exponential is good to the rounding of its argument, and ends at zero") {
  const gpdm::BoundKernel decay(Kernel({Kind::matern12}), 1);
  Numbers distances{0.0, 720.0, 1e200};
  for (int i = 1; i < 20000; ++i) distances.push_back(700 * std::pow(i / 20000.0, 3));
  const Matrix values = decay.gram(Matrix(1, 1), Matrix(distances.size(), 1, distances));
  CHECK(values.row(0)[0] == 1.0);
  CHECK(values.row(0)[1] == 0.0);
  CHECK(values.row(0)[2] == 0.0);
  for (std::size_t i = 3; i < distances.size(); ++i) {
    REQUIRE(std::abs(values.row(0)[i] / std::exp(-Exact{distances[i]}) - 1) < 2.3e-16 * (1 + distances[i]));
  }
}

TEST_CASE("every kernel's derivatives match central differences") {
  const Matrix rows = random_matrix(21, 3, 4);
  const Numbers weights = random_matrix(1, 21, 5).values();
  const Numbers x = random_matrix(1, 3, 6).values();
  const auto total = [&](const Kernel& kernel, const Numbers& at) {
    Exact sum = 0;
    for (std::size_t i = 0; i < rows.rows(); ++i)
      sum += weights[i] * reference_kernel(kernel, rows.row(i), at.data(), 3);
    return static_cast<double>(sum);
  };
  constexpr double step = 1e-5;
  for (const Kernel& kernel : all_kernels()) {
    const gpdm::BoundKernel bound(kernel, 3);
    const gpdm::Points points(rows);
    gpdm::KernelDerivatives derivatives(bound, rows.rows());

    Numbers by_input(3);
    derivatives.add_input_gradient(points.all(), weights.data(), x.data(), by_input.data());
    for (std::size_t c = 0; c < 3; ++c) {
      Numbers high = x;
      Numbers low = x;
      high[c] += step;
      low[c] -= step;
      CHECK(by_input[c] == doctest::Approx((total(kernel, high) - total(kernel, low)) / (2 * step)).epsilon(1e-7));
    }

    Numbers by_parameter(derivatives.parameters());
    derivatives.add_parameter_gradient(points.all(), weights.data(), x.data(), by_parameter.data());
    std::size_t parameter = 0;
    for (std::size_t n = 0; n < kernel.terms().size(); ++n) {
      if (gpdm::is_operation(kernel.terms()[n].kind)) continue;
      const std::size_t axes = bound.nodes()[n].axes.size();
      for (std::size_t which = 0; which <= axes; ++which) {
        const auto moved = [&](double by) {
          auto terms = kernel.terms();
          terms[n].lengthscales.resize(axes, terms[n].lengthscales[0]);
          (which == 0 ? terms[n].variance : terms[n].lengthscales[which - 1]) *= std::exp(by);
          return total(Kernel(terms), x);
        };
        CHECK(by_parameter.at(parameter++) == doctest::Approx((moved(step) - moved(-step)) / (2 * step)).epsilon(1e-7));
      }
    }
    CHECK(parameter == by_parameter.size());
  }
}

TEST_CASE("a malformed kernel is refused") {
  CHECK_THROWS_AS(Kernel({Kind::matern32, -1.0}), std::invalid_argument);
  CHECK_THROWS_AS(Kernel({Kind::matern32, 1.0, {0.0}}), std::invalid_argument);
  CHECK_THROWS_AS(Kernel({Kind::sum}), std::invalid_argument);
  CHECK_THROWS_AS(Kernel(std::vector<Kernel::Term>(2)), std::invalid_argument);
  CHECK_THROWS_AS(gpdm::BoundKernel(rough_kernel(), 2), std::invalid_argument);
}

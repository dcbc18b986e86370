// Small seeded problems, and slow obvious references for them.
#pragma once

#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <random>
#include <stdexcept>
#include <vector>

#include "gpdm/model.hpp"
#include "gpdm/simulator.hpp"

namespace fixtures {

using gpdm::Kernel;
using gpdm::Matrix;
using Kind = Kernel::Kind;
using Numbers = std::vector<double>;
using Exact = long double;
using ExactMatrix = std::vector<std::vector<Exact>>;

constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

/// Uniform in (−1, 1), with the same values under every standard library.
inline Matrix random_matrix(std::size_t rows, std::size_t columns, std::uint32_t seed) {
  std::mt19937 engine(seed);
  Numbers values(rows * columns);
  for (double& value : values) value = static_cast<double>(engine()) / 0x1p31 - 1;
  return {rows, columns, values};
}

/// The formulas of kernel.hpp, one pair of points at a time.
inline Exact reference_kernel(const Kernel& kernel, const double* a, const double* b, std::size_t columns) {
  std::vector<Exact> stack;
  for (const Kernel::Term& term : kernel.terms()) {
    if (gpdm::is_operation(term.kind)) {
      const Exact right = stack.back();
      stack.pop_back();
      stack.back() = term.kind == Kind::sum ? stack.back() + right : stack.back() * right;
      continue;
    }
    Exact square = 0;
    Exact product = 0;
    for (std::size_t i = 0; i < (term.dims.empty() ? columns : term.dims.size()); ++i) {
      const std::size_t c = term.dims.empty() ? i : term.dims[i];
      const Exact length = term.lengthscales[i % term.lengthscales.size()];
      const Exact offset = term.offset[i % term.offset.size()];
      square += std::pow((Exact{a[c]} - b[c]) / length, 2);
      product += (a[c] - offset) * (b[c] - offset) / (length * length);
    }
    const Exact r3 = std::sqrt(3 * square);
    const Exact r5 = std::sqrt(5 * square);
    const std::vector<Exact> by_kind{std::exp(-square / 2), std::exp(-std::sqrt(square)), (1 + r3) * std::exp(-r3),
                                     (1 + r5 + r5 * r5 / 3) * std::exp(-r5), product};
    stack.push_back(term.variance * by_kind[static_cast<std::size_t>(term.kind)]);
  }
  return stack.back();
}

inline ExactMatrix reference_cholesky(ExactMatrix a) {
  for (std::size_t j = 0; j < a.size(); ++j) {
    for (std::size_t i = j; i < a.size(); ++i) {
      for (std::size_t k = 0; k < j; ++k) a[i][j] -= a[i][k] * a[j][k];
      a[i][j] = i == j ? std::sqrt(a[j][j]) : a[i][j] / a[j][j];
    }
  }
  return a;
}

inline std::vector<Exact> reference_solve(const ExactMatrix& lower, std::vector<Exact> b) {
  for (std::size_t i = 0; i < b.size(); ++i) {
    for (std::size_t k = 0; k < i; ++k) b[i] -= lower[i][k] * b[k];
    b[i] /= lower[i][i];
  }
  return b;
}

/// Measurements of one function, each with its own noise.
struct Evidence {
  std::vector<Numbers> points;
  std::vector<Exact> values;
  Numbers noise;

  /// The mean and variance at x, by factoring everything afresh.
  [[nodiscard]] std::pair<double, double> predict(const Kernel& kernel, const Numbers& x) const {
    ExactMatrix gram(points.size());
    std::vector<Exact> cross;
    for (std::size_t i = 0; i < points.size(); ++i) {
      for (std::size_t j = 0; j <= i; ++j)
        gram[i].push_back(reference_kernel(kernel, points[i].data(), points[j].data(), x.size()));
      gram[i][i] += noise[i];
      cross.push_back(reference_kernel(kernel, points[i].data(), x.data(), x.size()));
    }
    const ExactMatrix lower = reference_cholesky(gram);
    const auto v = reference_solve(lower, cross);
    const auto w = reference_solve(lower, values);
    Exact mean = 0;
    Exact variance = reference_kernel(kernel, x.data(), x.data(), x.size());
    for (std::size_t i = 0; i < v.size(); ++i) {
      mean += v[i] * w[i];
      variance -= v[i] * v[i];
    }
    return {static_cast<double>(mean), static_cast<double>(variance)};
  }
};

inline Evidence evidence_of(const gpdm::GaussianProcess& gp, std::size_t output, double noise) {
  const Matrix& inputs = gp.data().inputs;
  Evidence evidence;
  for (std::size_t i = 0; i < inputs.rows(); ++i) {
    evidence.points.emplace_back(inputs.row(i), inputs.row(i + 1));
    evidence.values.push_back(gp.data().targets.row(i)[output]);
    evidence.noise.push_back(noise);
  }
  return evidence;
}

constexpr double fixture_noise = 1e-3;

/// A stable plant with two states and one input.
inline gpdm::GaussianProcess::Data plant_data(std::size_t rows, std::uint32_t seed = 1) {
  const Matrix inputs = random_matrix(rows, 3, seed);
  Matrix targets(rows, 2);
  for (std::size_t i = 0; i < rows; ++i) {
    const double* x = inputs.row(i);
    targets.row(i)[0] = 0.6 * x[0] + 0.3 * std::sin(x[1]);
    targets.row(i)[1] = 0.5 * x[1] - 0.2 * x[0] + 0.4 * x[2];
  }
  return {inputs, targets};
}

inline Kernel rough_kernel() { return Kernel({Kind::matern32, 1.0, {1.5, 2.0, 1.0}}); }
inline Kernel smooth_kernel() { return Kernel({Kind::squared_exponential, 10.0, {30.0}}); }

inline gpdm::Model plant(const Kernel& kernel, std::size_t rows = 37, const gpdm::Dynamics& dynamics = {}) {
  return gpdm::Model({plant_data(rows), {kernel, kernel}, {fixture_noise, fixture_noise}}, dynamics);
}

/// x[t+1] = a x[t], where a is drawn from N(slope, 1 / 2001).
inline gpdm::Model scalar_linear_plant(double slope) {
  const Matrix inputs(2, 1, {-1.0, 1.0});
  return gpdm::Model({{inputs, Matrix(2, 1, {-slope, slope})}, {Kernel({Kind::linear})}, {1e-3}});
}

inline Numbers run(gpdm::Simulator& simulator, std::size_t steps, std::size_t first = 0) {
  Numbers outputs(steps * simulator.model().outputs());
  for (std::size_t t = 0; t < steps; ++t) {
    const double u = std::sin(static_cast<double>(first + t));
    REQUIRE(simulator.step(&u, &outputs[t * simulator.model().outputs()]) == gpdm::Status::ok);
  }
  return outputs;
}

}  // namespace fixtures

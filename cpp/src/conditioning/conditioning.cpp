#include "conditioning/conditioning.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/checks.hpp"
#include "support/normal.hpp"

namespace gpdm {
namespace {

using Form = Posterior::Form;

/// Training rows, and points that stray from one by a hundredth to fifty times the range of the data.
Matrix probes_around(const Matrix& inputs) {
  constexpr std::size_t count = 192;
  Matrix probes(count, inputs.columns());
  std::vector<double> range(inputs.columns());
  for (std::size_t c = 0; c < range.size(); ++c) {
    double low = inputs.row(0)[c];
    double high = low;
    for (std::size_t i = 0; i < inputs.rows(); ++i) {
      low = std::min(low, inputs.row(i)[c]);
      high = std::max(high, inputs.row(i)[c]);
    }
    range[c] = high - low;
  }
  for (std::size_t p = 0; p < count; ++p) {
    const double reach = p % 6 == 0 ? 0.0 : 0.01 * std::pow(5000.0, static_cast<double>(p) / count);
    const double* origin = inputs.row(p * 7919 % inputs.rows());
    double* probe = probes.row(p);
    draw_normals({}, Stream::probes, 0, p, probe, range.size());
    for (std::size_t c = 0; c < range.size(); ++c) probe[c] = origin[c] + 0.5 * reach * range[c] * probe[c];
  }
  return probes;
}

/// Whether the errors of the mean, in standard deviations, and of the relative variance are within `tolerance`.
bool within(double tolerance, const Matrix& errors, const Matrix& moments, const BoundKernel& kernel,
            const Matrix& probes) {
  for (std::size_t p = 0; p < probes.rows(); ++p) {
    const double round_off = 1e-14 * kernel.diagonal(probes.row(p));
    const double variance = moments.row(1)[p];
    if (!(std::abs(errors.row(0)[p]) <= tolerance * std::sqrt(variance + round_off) &&
          std::abs(errors.row(1)[p]) <= tolerance * variance + round_off)) {
      return false;
    }
  }
  return true;
}

/// The means, and below them the variances.
Matrix moments_at(const Posterior& posterior, const Matrix& probes) {
  Matrix moments(2, probes.rows());
  posterior.predict(probes, 0, probes.rows(), moments.row(0), moments.row(1));
  return moments;
}

/// To half the promised 1e-3. The other half is for the points that are not probed.
bool agree(const Posterior& compressed, const Posterior& dense, const Matrix& probes) {
  const Matrix exact = moments_at(dense, probes);
  Matrix errors = moments_at(compressed, probes);
  for (std::size_t k = 0; k < 2 * probes.rows(); ++k) errors.row(0)[k] -= exact.row(0)[k];
  return within(5e-4, errors, exact, dense.kernel, probes);
}

std::optional<Posterior> try_compressing(const BoundKernel& kernel, double noise, const Training& training) {
  const std::size_t n = training.inputs.rows();
  // With more pivots than this, a step would not get twice as fast.
  Pivots pivots = choose_pivots(kernel, training, 2 * n / 3, n, true);
  if (!pivots.complete) return std::nullopt;
  return low_rank_posterior(kernel, noise, training, std::move(pivots), Form::compressed);
}

}  // namespace

double dense_noise_floor(const BoundKernel& kernel, const Matrix& inputs) {
  const std::vector<double> prior = kernel.diagonal(inputs);
  return least_dense_noise * *std::max_element(prior.begin(), prior.end());
}

Posterior condition(const BoundKernel& kernel, double noise, const Training& training, BasisOptions options) {
  const std::size_t n = training.inputs.rows();
  const double floor = dense_noise_floor(kernel, training.inputs);
  const auto on_pivots = [&](std::size_t budget, std::size_t candidates, Form form) {
    return low_rank_posterior(kernel, noise, training, choose_pivots(kernel, training, budget, candidates, false),
                              form);
  };
  if (options.max_rank != 0 && options.max_rank < n) {
    return on_pivots(options.max_rank, sparse_candidates(options.max_rank), Form::sparse);
  }

  std::optional<Posterior> dense;
  if (noise >= floor) dense = dense_posterior(kernel, noise, training);
  if (!dense) return on_pivots(n, n, Form::compressed);

  if (options.compress) {
    std::optional<Posterior> compressed = try_compressing(kernel, noise, training);
    if (compressed && agree(*compressed, *dense, probes_around(training.inputs))) return std::move(*compressed);
  }
  return std::move(*dense);
}

std::optional<Posterior> surely_compressed(const BoundKernel& kernel, double noise, const Training& training) {
  if (noise < dense_noise_floor(kernel, training.inputs)) return condition(kernel, noise, training, {});
  std::optional<Posterior> compressed = try_compressing(kernel, noise, training);
  if (!compressed) return std::nullopt;
  const Matrix probes = probes_around(training.inputs);
  const Matrix errors = compression_errors(*compressed, training, probes);
  if (!within(4e-4, errors, moments_at(*compressed, probes), kernel, probes)) return std::nullopt;
  return compressed;
}

// A basis is always chosen again. No test on the old one tells whether it suits the new rows: one that leaves much
// unexplained where the data are leaves little more where they are not.
Posterior extend(const Posterior& known, const Training& training, std::size_t first, BasisOptions options) {
  const double noise = known.noise_variance;
  std::optional<Posterior> extended;
  if (options.max_rank == 0 || training.inputs.rows() <= options.max_rank) {
    if (known.form == Form::compressed && options.compress) {
      extended = surely_compressed(known.kernel, noise, training);
    } else if (known.form == Form::dense && noise >= dense_noise_floor(known.kernel, training.inputs)) {
      extended = extend_dense(known, training);
    }
  }
  Posterior posterior = extended ? std::move(*extended) : condition(known.kernel, noise, training, options);
  if (known.form == Form::tuned && posterior.form != Form::dense) carry_correction(known, training, first, posterior);
  return posterior;
}

double function_norm(const Posterior& posterior, const Training& training) {
  double square = 0.0;
  for (std::size_t j = 0; j < posterior.rank(); ++j) {
    const double weight = posterior.weights[j];
    if (posterior.form == Form::dense) {  // Kβ = y − σ²β
      square += weight * (training.residuals[j] - posterior.noise_variance * weight);
    } else {  // ‖Lzᵀβ‖²
      double entry = 0.0;
      for (std::size_t i = j; i < posterior.rank(); ++i)
        entry += posterior.low_rank.basis_factor(i, j) * posterior.weights[i];
      square += entry * entry;
    }
  }
  return std::sqrt(std::max(square, 0.0));
}

Training training_of(const GaussianProcess::Data& data, std::size_t output, const Poll& poll) {
  std::vector<double> residuals(data.inputs.rows());
  for (std::size_t i = 0; i < residuals.size(); ++i) {
    residuals[i] = data.targets.row(i)[output] - data.mean(output, data.inputs.row(i));
  }
  return {data.inputs, std::move(residuals), poll};
}

}  // namespace gpdm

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

/// Whether the mean, in standard deviations, and the relative variance agree to half the promised 1e-3. The other
/// half is for the points that are not probed.
bool agree(const Posterior& compressed, const Posterior& dense, const Matrix& probes) {
  constexpr double tolerance = 5e-4;
  const std::size_t count = probes.rows();
  Matrix moments(4, count);
  compressed.predict(probes, 0, count, moments.row(0), moments.row(1));
  dense.predict(probes, 0, count, moments.row(2), moments.row(3));
  for (std::size_t p = 0; p < count; ++p) {
    const double round_off = 1e-14 * dense.kernel.diagonal(probes.row(p));
    const double variance = moments.row(3)[p];
    if (!(std::abs(moments.row(0)[p] - moments.row(2)[p]) <= tolerance * std::sqrt(variance + round_off) &&
          std::abs(moments.row(1)[p] - variance) <= tolerance * variance + round_off)) {
      return false;
    }
  }
  return true;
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
    // With more pivots than this, a step would not get twice as fast.
    Pivots pivots = choose_pivots(kernel, training, 2 * n / 3, n, true);
    if (pivots.complete) {
      Posterior compressed = low_rank_posterior(kernel, noise, training, std::move(pivots), Form::compressed);
      if (agree(compressed, *dense, probes_around(training.inputs))) return compressed;
    }
  }
  return std::move(*dense);
}

Posterior extend(const Posterior& known, const Training& training, std::size_t first, BasisOptions options) {
  const double floor = dense_noise_floor(known.kernel, training.inputs);
  std::optional<Posterior> extended;
  if (known.form != Form::dense) {
    extended = extend_low_rank(known, training, first);
  } else if ((options.max_rank == 0 || training.inputs.rows() <= options.max_rank) && known.noise_variance >= floor) {
    extended = extend_dense(known, training);
  }
  Posterior posterior =
      extended ? std::move(*extended) : condition(known.kernel, known.noise_variance, training, options);
  if (known.form == Form::tuned && posterior.form != Form::dense) carry_correction(known, first, posterior);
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

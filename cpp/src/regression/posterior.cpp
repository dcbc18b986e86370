#include "regression/posterior.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "support/simd.hpp"

namespace gpdm {
namespace {

/// Calls `use(i, mean, v)` for `count` rows from `first`. Rows go through T several at a time, to reuse its loads.
template <class Use>
void for_each_row(const Posterior& posterior, const Matrix& points, std::size_t first, std::size_t count,
                  const Use& use) {
  constexpr std::size_t group = 24;
  const std::size_t stride = row_stride(posterior.rank());
  Buffer work(2 * group * stride);
  std::array<double*, group> cross{};
  std::array<double*, group> features{};
  std::array<double, group> means{};
  for (std::size_t b = 0; b < group; ++b) {
    cross[b] = work.data() + b * stride;
    features[b] = cross[b] + group * stride;
  }
  for (std::size_t done = 0; done < count; done += group) {
    const std::size_t size = std::min(group, count - done);
    for (std::size_t b = 0; b < size; ++b) means[b] = posterior.mean(points.row(first + done + b), cross[b]);
    posterior.transform.multiply(cross.data(), features.data(), size);
    for (std::size_t b = 0; b < size; ++b) use(done + b, means[b], features[b]);
  }
}

}  // namespace

Posterior::Posterior(BoundKernel bound, double noise, Form how, const Matrix& inputs, std::vector<std::size_t> rows)
    : kernel(std::move(bound)),
      noise_variance(noise),
      form(how),
      basis_rows(std::move(rows)),
      basis(basis_rows.size(), inputs.columns()),
      weights(simd::padded(basis_rows.size())),
      transform(basis_rows.size()) {
  for (std::size_t i = 0; i < basis_rows.size(); ++i) basis.set(i, inputs.row(basis_rows[i]));
}

double Posterior::mean(const double* x, double* cross) const noexcept {
  kernel.evaluate(basis.all(), x, cross);
  return mean(cross);
}

Matrix Posterior::features(const Matrix& points) const {
  Matrix result(points.rows(), padded_rank());
  for_each_row(*this, points, 0, points.rows(),
               [&](std::size_t i, double, const double* v) { std::copy_n(v, padded_rank(), result.row(i)); });
  return result;
}

void Posterior::predict(const Matrix& points, std::size_t first, std::size_t count, double* means,
                        double* variances) const {
  for_each_row(*this, points, first, count, [&](std::size_t i, double value, const double* v) {
    means[i] = value;
    variances[i] = std::max(kernel.diagonal(points.row(first + i)) - simd::dot(v, v, padded_rank()), 0.0);
  });
}

double Posterior::largest_prior_variance() const noexcept {
  return low_rank.basis_factor.size() == 0 ? 0.0 : low_rank.basis_factor(0, 0) * low_rank.basis_factor(0, 0);
}

// Noise-free data get the least noise that keeps rollouts stable.
double Posterior::low_rank_noise() const noexcept {
  return std::max({noise_variance, 1e-13 * largest_prior_variance(), 1e-300});
}

// A low-rank posterior has seen L Lz⁻¹ f(Z) with white noise, where L is the lower right of its data's factor. So
// n = σ Lz L⁻¹ ε. The basis points are among the rows, so ‖Lz L⁻¹‖ ≤ 1 however ill-conditioned the two are.
void Posterior::to_noise(double* draws) const noexcept {
  const double deviation = std::sqrt(form == Form::dense ? noise_variance : low_rank_noise());
  for (std::size_t i = 0; i < rank(); ++i) draws[i] *= deviation;
  if (form == Form::dense) return;
  for (std::size_t i = 0; i < rank(); ++i) {
    double rest = draws[i];
    for (std::size_t j = 0; j < i; ++j) rest -= low_rank.data(i + 1, j + 1) * draws[j];
    draws[i] = rest / low_rank.data(i + 1, i + 1);
  }
  for (std::size_t i = rank(); i-- > 0;) {
    double total = 0.0;
    for (std::size_t j = 0; j <= i; ++j) total += low_rank.basis_factor(i, j) * draws[j];
    draws[i] = total;
  }
}

std::size_t widest_row(const GaussianProcess& gp) noexcept {
  std::size_t rank = 0;
  for (std::size_t o = 0; o < gp.outputs(); ++o) rank = std::max(rank, gp.rank(o));
  return row_stride(rank);
}

}  // namespace gpdm

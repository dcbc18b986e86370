#include "regression/posterior.hpp"

#include <algorithm>
#include <array>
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

}  // namespace gpdm

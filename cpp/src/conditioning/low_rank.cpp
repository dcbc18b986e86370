// The compressed and sparse posteriors. docs/method.md derives them.
#include <algorithm>
#include <cmath>
#include <utility>

#include "conditioning/conditioning.hpp"
#include "conditioning/linear_algebra.hpp"

namespace gpdm {
namespace {

using linalg::Column;
using linalg::Dense;
using linalg::index;
using linalg::Index;

/// Folds the rows from `first` on into `low_rank.data`, a block at a time, and returns the largest prior variance
/// that the basis leaves unexplained among them. Reversing the columns turns Eigen's QR into the QL that is needed.
double absorb(Posterior& posterior, const Training& training, std::size_t first) {
  const Matrix& inputs = training.inputs;
  const Index rank = index(posterior.rank());
  const std::size_t block = std::max<std::size_t>(4 * posterior.rank(), 1024);
  const Dense basis_factor = linalg::unpack(posterior.low_rank.basis_factor);
  Dense upper = linalg::unpack(posterior.low_rank.data).reverse();
  Buffer cross(posterior.padded_rank());
  double unexplained = 0.0;
  for (; first < inputs.rows(); first += block) {
    if (training.poll) training.poll();
    const Index size = index(std::min(block, inputs.rows() - first));
    Dense phi(rank, size);
    for (Index i = 0; i < size; ++i) {
      posterior.kernel.evaluate(posterior.basis.all(), inputs.row(first + linalg::count(i)), cross.data());
      std::copy_n(cross.data(), rank, phi.data() + i * rank);
    }
    linalg::solve_left(basis_factor, phi);
    for (Index i = 0; i < size; ++i) {
      const double prior = posterior.kernel.diagonal(inputs.row(first + linalg::count(i)));
      unexplained = std::max(unexplained, prior - phi.col(i).squaredNorm());
    }
    Dense stacked(rank + 1 + size, rank + 1);
    stacked.topRows(rank + 1) = upper;
    stacked.bottomLeftCorner(size, rank) = phi.colwise().reverse().transpose();
    stacked.col(rank).tail(size) = Eigen::Map<const Column>(training.residuals.data() + first, size);
    upper = linalg::qr(stacked);
  }
  posterior.low_rank.data = linalg::pack(upper.reverse());
  return unexplained;
}

// With the data's factor [ρ 0; q L], the regression on Φ equals that of the observations q on the rows of L. Let
// GGᵀ = LLᵀ + σ²I, u = G⁻¹q and C = G⁻¹L, which is lower triangular. Then T = C Lz⁻¹ and β = Tᵀu.
//
// Cᵀ is the upper half of Q in [Lᵀ; σI] = QGᵀ. Taking it from there, not from a solve, keeps ‖C‖ ≤ 1 to round-off
// however ill-conditioned G is, and so keeps the covariance positive.
void solve(Posterior& posterior, std::size_t rows) {
  const Index rank = index(posterior.rank());
  const double noise = posterior.low_rank_noise();
  const Dense data = linalg::unpack(posterior.low_rank.data);
  double twice_cost = data(0, 0) * data(0, 0) / noise + static_cast<double>(index(rows) - rank) * std::log(noise) +
                      static_cast<double>(rows) * linalg::log_two_pi;
  if (rank > 0) {
    Dense stacked(2 * rank, rank);
    stacked.topRows(rank) = data.bottomRightCorner(rank, rank).transpose();
    stacked.bottomRows(rank) = std::sqrt(noise) * Dense::Identity(rank, rank);
    Dense q;
    const Dense g = linalg::qr(stacked, &q).transpose();
    Dense c = q.topRows(rank).transpose().triangularView<Eigen::Lower>();
    Column u = data.col(0).tail(rank);
    linalg::solve_left(g, u);
    twice_cost += u.squaredNorm() + 2 * g.diagonal().array().abs().log().sum();

    const Dense basis_factor = linalg::unpack(posterior.low_rank.basis_factor);
    Column weights = c.transpose() * u;
    linalg::solve_left_transposed(basis_factor, weights);
    std::copy(weights.begin(), weights.end(), posterior.weights.data());
    linalg::solve_right(basis_factor, c);
    posterior.transform = linalg::pack(c);
  }
  posterior.log_likelihood = -0.5 * twice_cost;
}

}  // namespace

Posterior low_rank_posterior(const BoundKernel& kernel, double noise, const Training& training, Pivots pivots,
                             Posterior::Form form) {
  Posterior posterior(kernel, noise, form, training.inputs, std::move(pivots.rows));
  posterior.low_rank = {std::move(pivots.factor), Triangular(posterior.rank() + 1)};
  posterior.low_rank.unexplained = absorb(posterior, training, 0);
  solve(posterior, training.inputs.rows());
  return posterior;
}

// A compressed basis must span the new rows as fully as it does the old. A sparse one was chosen to suit the old
// rows, so fresh rows from the same region are allowed some slack. `unexplained` is not raised, so slack cannot add up.
std::optional<Posterior> extend_low_rank(const Posterior& known, const Training& training, std::size_t first) {
  const double slack = known.form == Posterior::Form::compressed ? 2 : 4;
  const double allowed = slack * std::max(known.low_rank.unexplained, pivot_tolerance * known.largest_prior_variance());
  Posterior posterior = known;
  if (absorb(posterior, training, first) > allowed) return std::nullopt;
  solve(posterior, training.inputs.rows());
  return posterior;
}

void carry_correction(const Posterior& known, std::size_t known_rows, Posterior& posterior) {
  Posterior correction = known;
  solve(correction, known_rows);
  for (std::size_t i = 0; i < known.rank(); ++i) correction.weights[i] = known.weights[i] - correction.weights[i];
  Column added = Eigen::Map<const Column>(correction.weights.data(), index(known.rank()));
  if (posterior.basis_rows != known.basis_rows) {
    added.resize(index(posterior.rank()));
    Buffer point(posterior.basis.columns());
    Buffer cross(known.padded_rank());
    for (std::size_t i = 0; i < posterior.rank(); ++i) {
      posterior.basis.get(i, point.data());
      added[index(i)] = correction.mean(point.data(), cross.data());
    }
    const Dense basis_factor = linalg::unpack(posterior.low_rank.basis_factor);
    linalg::solve_left(basis_factor, added);
    linalg::solve_left_transposed(basis_factor, added);
  }
  for (std::size_t i = 0; i < posterior.rank(); ++i) posterior.weights[i] += added[index(i)];
  posterior.form = Posterior::Form::tuned;
}

}  // namespace gpdm

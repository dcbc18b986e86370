// The compressed and sparse posteriors. docs/method.md derives them.
#include <algorithm>
#include <array>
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

constexpr std::size_t least_block = 1024;

/// φ = Lz⁻¹ k(Z, x) of `size` rows from `first`, as columns.
Dense features_of(const Posterior& posterior, const Dense& basis_factor, const Matrix& rows, std::size_t first,
                  Index size) {
  const Index rank = index(posterior.rank());
  Buffer cross(posterior.padded_rank());
  Dense phi(rank, size);
  for (Index i = 0; i < size; ++i) {
    posterior.kernel.evaluate(posterior.basis.all(), rows.row(first + linalg::count(i)), cross.data());
    std::copy_n(cross.data(), rank, phi.data() + i * rank);
  }
  linalg::solve_left(basis_factor, phi);
  return phi;
}

/// Folds the rows into `low_rank.data`, a block at a time, and returns the largest prior variance
/// that the basis leaves unexplained among them. Reversing the columns turns Eigen's QR into the QL that is needed.
double absorb(Posterior& posterior, const Training& training) {
  const Matrix& inputs = training.inputs;
  const Index rank = index(posterior.rank());
  const std::size_t block = std::max<std::size_t>(4 * posterior.rank(), least_block);
  const Dense basis_factor = linalg::unpack(posterior.low_rank.basis_factor);
  Dense upper = linalg::unpack(posterior.low_rank.data).reverse();
  double unexplained = 0.0;
  for (std::size_t first = 0; first < inputs.rows(); first += block) {
    if (training.poll) training.poll();
    const Index size = index(std::min(block, inputs.rows() - first));
    const Dense phi = features_of(posterior, basis_factor, inputs, first, size);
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
  posterior.low_rank.unexplained = absorb(posterior, training);
  solve(posterior, training.inputs.rows());
  return posterior;
}

// With e = k(X, a) − Φφ(a), which the basis misses, and the posterior's own α = (y − mean(X)) / σ², the dense mean is
// larger by e·α to first order. The dense variance is smaller by 2 e·Φ(ΦᵀΦ + σ²I)⁻¹φ(a), and by at most ‖e‖² / σ².
Matrix compression_errors(const Posterior& posterior, const Training& training, const Matrix& probes) {
  const Index rank = index(posterior.rank());
  const Index count = index(probes.rows());
  const double noise = posterior.low_rank_noise();
  const Dense basis_factor = linalg::unpack(posterior.low_rank.basis_factor);
  const Dense at_probes = features_of(posterior, basis_factor, probes, 0, count);
  const Dense data = linalg::unpack(posterior.low_rank.data);
  Dense stacked(2 * rank, rank);
  stacked << data.bottomRightCorner(rank, rank), std::sqrt(noise) * Dense::Identity(rank, rank);
  const Dense factor = linalg::qr(stacked).transpose();
  Dense gain = at_probes;
  linalg::solve_left(factor, gain);
  linalg::solve_left_transposed(factor, gain);

  Points points(probes.rows(), probes.columns());
  for (std::size_t p = 0; p < probes.rows(); ++p) points.set(p, probes.row(p));
  Buffer cross(std::max(simd::padded(probes.rows()), posterior.padded_rank()));
  Matrix errors(2, probes.rows());
  for (std::size_t first = 0; first < training.inputs.rows(); first += least_block) {
    if (training.poll) training.poll();
    const Index size = index(std::min(least_block, training.inputs.rows() - first));
    const Dense phi = features_of(posterior, basis_factor, training.inputs, first, size);
    Dense spanned = Dense::Zero(count, size);
    Dense reached = Dense::Zero(count, size);
    linalg::add_product(spanned, 1.0, at_probes, phi);
    linalg::add_product(reached, 1.0, gain, phi);
    for (Index i = 0; i < size; ++i) {
      const std::size_t row = first + linalg::count(i);
      const double alpha = (training.residuals[row] - posterior.mean(training.inputs.row(row), cross.data())) / noise;
      posterior.kernel.evaluate(points.all(), training.inputs.row(row), cross.data());
      for (Index p = 0; p < count; ++p) {
        const double e = cross[linalg::count(p)] - spanned(p, i);
        errors.row(0)[p] += e * alpha;
        errors.row(1)[p] += e * (2 * reached(p, i) + e / noise);
      }
    }
  }
  return errors;
}

// Tuning undoes the bias of noisy regressors, to which each row adds in proportion to its noise variance. So the old
// rows' targets take the whole correction c, and a new row's takes as much of it as its log is noisy, and only where
// the old rows fixed c. The regression is around c, so that the prior does not shrink it.
void carry_correction(const Posterior& known, const Training& training, std::size_t first, Posterior& posterior) {
  const Matrix& inputs = training.inputs;
  Posterior correction = known;
  solve(correction, first);
  for (std::size_t i = 0; i < known.rank(); ++i) correction.weights[i] = known.weights[i] - correction.weights[i];

  Buffer cross(std::max(known.padded_rank(), posterior.padded_rank()));
  std::vector<double> wanted(inputs.rows());
  std::vector<double> variance(inputs.rows());
  std::array<double, 2> squares{};
  correction.predict(inputs, 0, inputs.rows(), wanted.data(), variance.data());
  for (std::size_t i = 0; i < inputs.rows(); ++i) {
    const double miss = training.residuals[i] - posterior.mean(inputs.row(i), cross.data());
    squares[i < first ? 0 : 1] += miss * miss / static_cast<double>(i < first ? first : inputs.rows() - first);
  }
  const double share = squares[1] < squares[0] ? squares[1] / squares[0] : 1.0;
  const double usual = 4 * *std::max_element(variance.data(), variance.data() + first);
  double reached = 0.0;  // The new rows that lie among the old ones.
  for (std::size_t i = first; i < inputs.rows(); ++i) {
    const double nearness = variance[i] > usual ? usual / variance[i] : 1.0;
    wanted[i] *= nearness;
    reached += nearness;
  }

  // An old and a new basis row may be neighbours, so what is interpolated must not jump between their shares.
  const double overall = (static_cast<double>(first) + share * reached) / (static_cast<double>(first) + reached);
  Posterior carried = posterior;
  for (std::size_t i = 0; i < posterior.rank(); ++i) carried.weights[i] = overall * wanted[posterior.basis_rows[i]];
  for (std::size_t i = first; i < inputs.rows(); ++i) wanted[i] *= share;
  const Dense basis_factor = linalg::unpack(posterior.low_rank.basis_factor);
  Eigen::Map<Column> interpolant(carried.weights.data(), index(posterior.rank()));
  linalg::solve_left(basis_factor, interpolant);
  linalg::solve_left_transposed(basis_factor, interpolant);
  for (std::size_t i = 0; i < inputs.rows(); ++i) wanted[i] -= carried.mean(inputs.row(i), cross.data());

  const Posterior rest =
      low_rank_posterior(posterior.kernel, posterior.noise_variance, {inputs, std::move(wanted), training.poll},
                         {posterior.basis_rows, posterior.low_rank.basis_factor}, posterior.form);
  for (std::size_t i = 0; i < posterior.rank(); ++i) posterior.weights[i] += carried.weights[i] + rest.weights[i];
  posterior.form = Posterior::Form::tuned;
}

}  // namespace gpdm

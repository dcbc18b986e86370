#include "training/held_out.hpp"

#include <algorithm>
#include <memory>
#include <numeric>
#include <utility>

#include "conditioning/conditioning.hpp"
#include "conditioning/linear_algebra.hpp"
#include "support/checks.hpp"
#include "support/flush_subnormals.hpp"

namespace gpdm {
namespace {

using linalg::Column;
using linalg::Dense;
using linalg::index;
using linalg::Index;

/// The rows of each fold, and last an empty fold.
using Folds = std::vector<std::vector<Index>>;

struct Weights {
  std::vector<std::size_t> basis_rows;
  Dense by_fold;  ///< A column each.
};

/// Overwrites the lower triangle of A with its factor, and gives A⁻¹b.
Column solve_positive(Dense& a, Column b, const Poll& poll) {
  require(linalg::cholesky(a, poll), "the covariance does not factor: noise_variance is too small");
  linalg::solve_left(a, b);
  linalg::solve_left_transposed(a, b);
  return b;
}

/// With P = (K + σ²I)⁻¹ and α = Py, leaving out the rows f gives the weights α − P[:, f] P[f, f]⁻¹ α[f].
Weights dense_weights(const BoundKernel& kernel, double noise, const Training& training, const Folds& folds) {
  Dense p = linalg::noisy_gram(kernel, training.inputs, noise);
  const Column alpha = solve_positive(p, Eigen::Map<const Column>(training.residuals.data(), p.rows()), training.poll);
  linalg::invert_lower(p, training.poll);
  linalg::square_lower(p);
  p.triangularView<Eigen::StrictlyUpper>() = p.transpose();

  Weights weights{std::vector<std::size_t>(training.inputs.rows()), alpha.replicate(1, index(folds.size()))};
  std::iota(weights.basis_rows.begin(), weights.basis_rows.end(), 0);
  for (std::size_t f = 0; f < folds.size(); ++f) {
    Dense block = p(folds[f], folds[f]);
    const Column pull = solve_positive(block, alpha(folds[f]), training.poll);
    for (Index i = 0; i < pull.size(); ++i)
      weights.by_fold.col(index(f)) -= pull[i] * p.col(folds[f][linalg::count(i)]);
  }
  return weights;
}

/// Ridge regression on the features Φ = K(X, Z) Lz⁻ᵀ, from each fold's share of [Φ y]ᵀ[Φ y].
Weights sparse_weights(const BoundKernel& kernel, double noise, const Training& training, const Folds& folds,
                       std::size_t max_rank) {
  Pivots pivots = choose_pivots(kernel, training, max_rank, sparse_candidates(max_rank), false);
  const Posterior basis(kernel, noise, Posterior::Form::sparse, training.inputs, pivots.rows);
  const Dense factor = linalg::unpack(pivots.factor);
  const Index rank = factor.rows();
  Buffer cross(basis.padded_rank());
  std::vector<Dense> shares(folds.size(), Dense::Zero(rank + 1, rank + 1));
  Dense total = shares.back();
  constexpr std::size_t block = 1024;
  for (std::size_t f = 0; f < folds.size(); ++f) {
    for (std::size_t first = 0; first < folds[f].size(); first += block) {
      if (training.poll) training.poll();
      Dense phi(rank + 1, index(std::min(block, folds[f].size() - first)));
      for (Index i = 0; i < phi.cols(); ++i) {
        const std::size_t row = linalg::count(folds[f][first + linalg::count(i)]);
        kernel.evaluate(basis.basis.all(), training.inputs.row(row), cross.data());
        std::copy_n(cross.data(), rank, &phi(0, i));
        phi(rank, i) = training.residuals[row];
      }
      linalg::solve_left(factor, phi.topRows(rank));
      linalg::add_square(shares[f], 1.0, phi.transpose());
    }
    total += shares[f];
  }

  Weights weights{std::move(pivots.rows), Dense(rank, index(folds.size()))};
  for (std::size_t f = 0; f < folds.size(); ++f) {
    const Dense rest = total - shares[f];
    Dense gram = rest.topLeftCorner(rank, rank) + noise * Dense::Identity(rank, rank);
    weights.by_fold.col(index(f)) = solve_positive(gram, rest.row(rank).head(rank).transpose(), training.poll);
  }
  linalg::solve_left_transposed(factor, weights.by_fold);
  return weights;
}

}  // namespace

std::vector<GaussianProcess> held_out_means(const GaussianProcess::Data& data, const std::vector<Kernel>& kernels,
                                            const std::vector<double>& noise_variances,
                                            const std::vector<std::size_t>& fold_of_row, std::size_t folds,
                                            const Poll& poll) {
  const std::size_t rows = data.inputs.rows();
  static_cast<void>(checked(data));
  require_size("the number of kernels", kernels.size(), data.targets.columns());
  require_size("the number of noise variances", noise_variances.size(), kernels.size());
  require_size("the number of rows with a fold", fold_of_row.size(), rows);
  Folds members(folds + 1);
  for (std::size_t row = 0; row < rows; ++row) {
    require(fold_of_row[row] < folds, "no such fold");
    members[fold_of_row[row]].push_back(index(row));
  }

  const FlushSubnormals flush;
  const std::size_t max_rank = data.options.max_rank;
  std::vector<std::vector<std::shared_ptr<const Posterior>>> posteriors(folds + 1);
  for (std::size_t o = 0; o < kernels.size(); ++o) {
    const BoundKernel kernel(kernels[o], data.inputs.columns());
    const Training training = training_of(data, o, poll);
    const double noise = std::max(noise_variances[o], dense_noise_floor(kernel, data.inputs));
    const Weights weights = max_rank != 0 && max_rank < rows
                                ? sparse_weights(kernel, noise, training, members, max_rank)
                                : dense_weights(kernel, noise, training, members);
    for (std::size_t f = 0; f <= folds; ++f) {
      auto posterior =
          std::make_shared<Posterior>(kernel, noise, Posterior::Form::dense, data.inputs, weights.basis_rows);
      std::copy_n(weights.by_fold.col(index(f)).data(), posterior->rank(), posterior->weights.data());
      posteriors[f].push_back(std::move(posterior));
    }
  }
  std::vector<GaussianProcess> processes;
  processes.reserve(posteriors.size());
  for (auto& of_fold : posteriors) processes.emplace_back(data, std::move(of_fold));
  return processes;
}

}  // namespace gpdm

// From one output's training data to its posterior.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "gpdm/gaussian_process.hpp"
#include "regression/posterior.hpp"

namespace gpdm {

/// One output's training data: `residuals[i]` is the target less the prior mean at `inputs` row i.
struct Training {
  const Matrix& inputs;
  std::vector<double> residuals;
  Poll poll;
};

/// Rows chosen by a pivoted Cholesky factorisation of the Gram matrix.
struct Pivots {
  std::vector<std::size_t> rows;
  Triangular factor;      ///< Of K(rows, rows), in that order.
  bool complete = false;  ///< They explain all candidates' prior variance to `pivot_tolerance` of the largest.
};

constexpr double pivot_tolerance = 1e-14;

/// The number of rows that a sparse basis is chosen from.
constexpr std::size_t sparse_candidates(std::size_t max_rank) noexcept { return max_rank < 500 ? 5000 : 10 * max_rank; }

/// The least noise variance that a dense posterior on these rows may have.
[[nodiscard]] double dense_noise_floor(const BoundKernel& kernel, const Matrix& inputs);

/// Greedily takes up to `budget` pivots from `candidates` evenly spread rows, in O(candidates · budget²). The choice
/// does not depend on the order of the rows. With `give_up`, it stops once it can no longer expect to be complete.
[[nodiscard]] Pivots choose_pivots(const BoundKernel& kernel, const Training& training, std::size_t budget,
                                   std::size_t candidates, bool give_up);

/// The exact posterior, in 2n³/3 flops, or nothing if K + σ²I does not factor.
[[nodiscard]] std::optional<Posterior> dense_posterior(const BoundKernel& kernel, double noise,
                                                       const Training& training);
/// Borders a dense factorisation with the rows that it lacks, in O(n²) per row.
[[nodiscard]] std::optional<Posterior> extend_dense(const Posterior& known, const Training& training);

/// The posterior on the span of the pivots, in O(n · rank²) time and O(rank²) space.
[[nodiscard]] Posterior low_rank_posterior(const BoundKernel& kernel, double noise, const Training& training,
                                           Pivots pivots, Posterior::Form form);
/// How far the dense posterior's mean (row 0) and variance (row 1) are from a compressed one's at each probe, to first
/// order and up to the sign. It takes O(n · rank · (rank + probes)).
[[nodiscard]] Matrix compression_errors(const Posterior& posterior, const Training& training, const Matrix& probes);

/// A fit may tune a low-rank posterior's weights beyond what its factors give. This carries that correction from
/// `known`, which has the rows before `first`, to `posterior`, which has them all.
void carry_correction(const Posterior& known, const Training& training, std::size_t first, Posterior& posterior);

/// Chooses the form, and computes the posterior.
[[nodiscard]] Posterior condition(const BoundKernel& kernel, double noise, const Training& training,
                                  BasisOptions options);
/// The compressed posterior, if it is clearly accurate. Unlike `condition`, it never builds the dense one to find out.
[[nodiscard]] std::optional<Posterior> surely_compressed(const BoundKernel& kernel, double noise,
                                                         const Training& training);
/// The posterior of all the training rows, given that of the rows before `first`. It is as good as `condition` gives.
[[nodiscard]] Posterior extend(const Posterior& known, const Training& training, std::size_t first,
                               BasisOptions options);

/// √(βᵀ K(Z, Z) β), the mean's norm in the kernel's function space, from the factors: the weights cancel too much.
[[nodiscard]] double function_norm(const Posterior& posterior, const Training& training);

/// The data with further rows, checked.
[[nodiscard]] std::shared_ptr<const GaussianProcess::Data> with_rows(const GaussianProcess::Data& data,
                                                                     const Matrix& inputs, const Matrix& targets);
/// Output `output` of a process's data.
[[nodiscard]] Training training_of(const GaussianProcess::Data& data, std::size_t output, const Poll& poll = {});

}  // namespace gpdm

// The dense factorisations and products of set-up. Eigen's large kernels are compiled once, behind these functions.
#pragma once

#include <Eigen/Core>
#include <cstddef>

#include "gpdm/matrix.hpp"
#include "kernels/bound_kernel.hpp"
#include "linalg/triangular.hpp"

namespace gpdm::linalg {

using Eigen::Index;
using Dense = Eigen::MatrixXd;
using Column = Eigen::VectorXd;
using Block = Eigen::Ref<Dense>;
using ConstBlock = Eigen::Ref<const Dense>;

constexpr double log_two_pi = 1.8378770664093454836;

inline Index index(std::size_t size) noexcept { return static_cast<Index>(size); }
inline std::size_t count(Index size) noexcept { return static_cast<std::size_t>(size); }

/// A row-major matrix, seen as its column-major transpose.
inline Eigen::Map<const Dense> transposed(const Matrix& matrix) {
  return {matrix.values().data(), index(matrix.columns()), index(matrix.rows())};
}

/// The lower triangle of K(rows, rows) + noise · I, with zeros above.
[[nodiscard]] Dense noisy_gram(const BoundKernel& kernel, const Matrix& rows, double noise);

/// Overwrites the lower triangle of A with L, where LLᵀ = A. Returns false unless A is positive definite.
[[nodiscard]] bool cholesky(Block a, const Poll& poll = {});
/// L ← L⁻¹, in n³/3 flops.
void invert_lower(Block l, const Poll& poll = {});
/// The lower triangle of T ← that of TᵀT, in n³/3 flops.
void square_lower(Block t);

void solve_left(const ConstBlock& l, Block b);             ///< B ← L⁻¹ B
void solve_left_transposed(const ConstBlock& l, Block b);  ///< B ← L⁻ᵀ B
void solve_right(const ConstBlock& l, Block b);            ///< B ← B L⁻¹

/// C ← C + scale · AᵀB
void add_product(Block c, double scale, const ConstBlock& a, const ConstBlock& b);
/// The lower triangle of C ← C + scale · AᵀA
void add_square(Block c, double scale, const ConstBlock& a);
/// The lower triangle of C ← C + scale · AAᵀ
void add_outer(Block c, double scale, const ConstBlock& a);

/// R of A = QR, for a tall A, which is destroyed. If `q` is given it receives the thin Q.
[[nodiscard]] Dense qr(Dense& a, Dense* q = nullptr);

/// log N(y; 0, LLᵀ), from L and L⁻¹y.
[[nodiscard]] double log_density(const Dense& factor, const Column& whitened);

[[nodiscard]] Triangular pack(const ConstBlock& lower);
[[nodiscard]] Dense unpack(const Triangular& lower);

}  // namespace gpdm::linalg

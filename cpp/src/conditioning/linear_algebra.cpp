// The triangular routines halve their matrix until it is small, which leaves nearly all the work to matrix products.
#include "conditioning/linear_algebra.hpp"

#include <Eigen/QR>
#include <cmath>

namespace gpdm::linalg {
namespace {

constexpr Index small = 16;
constexpr Index worth_a_poll = 256;

/// The blocks of [top 0; below bottom].
template <class View>
struct Halves {
  explicit Halves(View whole)
      : first((whole.rows() / 2 + 7) / 8 * 8),
        second(whole.rows() - first),
        top(whole.topLeftCorner(first, first)),
        below(whole.bottomLeftCorner(second, first)),
        bottom(whole.bottomRightCorner(second, second)) {}

  Index first;
  Index second;
  View top;
  View below;
  View bottom;
};

/// B ← B L⁻¹ or B L⁻ᵀ, for a small L, a column of B at a time.
void solve_right_small(const ConstBlock& l, Block b, bool transposed) {
  const Index n = l.rows();
  for (Index step = 0; step < n; ++step) {
    const Index j = transposed ? step : n - 1 - step;
    if (transposed) {
      b.col(j).noalias() -= b.leftCols(j) * l.row(j).head(j).transpose();
    } else {
      b.col(j).noalias() -= b.rightCols(step) * l.col(j).tail(step);
    }
    b.col(j) /= l(j, j);
  }
}

/// B ← B L⁻ᵀ
void solve_right_transposed(const ConstBlock& l, Block b) {
  if (l.rows() <= small) return solve_right_small(l, b, true);
  const Halves<ConstBlock> h(l);
  solve_right_transposed(h.top, b.leftCols(h.first));
  b.rightCols(h.second).noalias() -= b.leftCols(h.first) * h.below.transpose();
  solve_right_transposed(h.bottom, b.rightCols(h.second));
}

}  // namespace

Dense noisy_gram(const BoundKernel& kernel, const Matrix& rows, double noise) {
  const std::size_t n = rows.rows();
  const Points points(rows);
  Buffer column(simd::padded(n));
  Dense gram(index(n), index(n));
  for (std::size_t j = 0; j < n; ++j) {
    kernel.evaluate(points.range(j, n - j), rows.row(j), column.data());
    column[0] += noise;
    gram.col(index(j)).head(index(j)).setZero();
    gram.col(index(j)).tail(index(n - j)) = Eigen::Map<const Column>(column.data(), index(n - j));
  }
  return gram;
}

bool cholesky(Block a, const Poll& poll) {
  const Index n = a.rows();
  if (n <= small) {
    for (Index j = 0; j < n; ++j) {
      a.col(j).tail(n - j).noalias() -= a.bottomLeftCorner(n - j, j) * a.row(j).head(j).transpose();
      if (!(a(j, j) > 0 && std::isfinite(a(j, j)))) return false;
      a.col(j).tail(n - j) /= std::sqrt(a(j, j));
    }
    return true;
  }
  if (poll && n >= worth_a_poll) poll();
  Halves<Block> h(a);
  if (!cholesky(h.top, poll)) return false;
  solve_right_transposed(h.top, h.below);
  add_outer(h.bottom, -1.0, h.below);
  return cholesky(h.bottom, poll);
}

// The block below the diagonal is found by solving with the factors before they are inverted. Multiplying by the
// inverses instead would be less accurate.
void invert_lower(Block l, const Poll& poll) {
  if (l.rows() <= small) {
    Dense inverse = Dense::Identity(l.rows(), l.rows());
    solve_right(l, inverse);
    l.triangularView<Eigen::Lower>() = inverse;
    return;
  }
  if (poll && l.rows() >= worth_a_poll) poll();
  Halves<Block> h(l);
  h.below = -h.below;
  solve_left(h.bottom, h.below);
  solve_right(h.top, h.below);
  invert_lower(h.top, poll);
  invert_lower(h.bottom, poll);
}

void square_lower(Block t) {
  const Index n = t.rows();
  if (n <= small) {
    for (Index j = 0; j < n; ++j) {
      for (Index i = j; i < n; ++i) t(i, j) = t.col(i).tail(n - i).dot(t.col(j).tail(n - i));
    }
    return;
  }
  Halves<Block> h(t);
  square_lower(h.top);
  add_square(h.top, 1.0, h.below);
  h.below = h.bottom.triangularView<Eigen::Lower>().transpose() * h.below;
  square_lower(h.bottom);
}

void solve_left(const ConstBlock& l, Block b) {
  if (b.size() > 0) l.triangularView<Eigen::Lower>().solveInPlace(b);
}

void solve_left_transposed(const ConstBlock& l, Block b) {
  if (b.size() > 0) l.triangularView<Eigen::Lower>().transpose().solveInPlace(b);
}

void solve_right(const ConstBlock& l, Block b) {
  if (l.rows() <= small) return solve_right_small(l, b, false);
  const Halves<ConstBlock> h(l);
  solve_right(h.bottom, b.rightCols(h.second));
  b.leftCols(h.first).noalias() -= b.rightCols(h.second) * h.below;
  solve_right(h.top, b.leftCols(h.first));
}

void add_product(Block c, double scale, const ConstBlock& a, const ConstBlock& b) {
  c.noalias() += scale * a.transpose() * b;
}

void add_square(Block c, double scale, const ConstBlock& a) {
  if (a.size() > 0) c.selfadjointView<Eigen::Lower>().rankUpdate(a.transpose(), scale);
}

void add_outer(Block c, double scale, const ConstBlock& a) {
  if (a.size() > 0) c.selfadjointView<Eigen::Lower>().rankUpdate(a, scale);
}

Dense qr(Dense& a, Dense* q) {
  const Eigen::HouseholderQR<Block> factors(a);
  if (q != nullptr) {
    q->setIdentity(a.rows(), a.cols());
    q->applyOnTheLeft(factors.householderQ());
  }
  return a.topRows(a.cols()).triangularView<Eigen::Upper>();
}

double log_density(const Dense& factor, const Column& whitened) {
  return -0.5 * (whitened.squaredNorm() + static_cast<double>(whitened.size()) * log_two_pi) -
         factor.diagonal().array().log().sum();
}

Triangular pack(const ConstBlock& lower) {
  Triangular packed(count(lower.rows()));
  for (std::size_t j = 0; j < packed.size(); ++j) {
    for (std::size_t i = j; i < packed.size(); ++i) packed(i, j) = lower(index(i), index(j));
  }
  return packed;
}

Dense unpack(const Triangular& lower) {
  Dense full = Dense::Zero(index(lower.size()), index(lower.size()));
  for (std::size_t j = 0; j < lower.size(); ++j) {
    for (std::size_t i = j; i < lower.size(); ++i) full(index(i), index(j)) = lower(i, j);
  }
  return full;
}

}  // namespace gpdm::linalg

// Both sweeps take a block of columns at a time: its small triangle in scalars, then all the rows below it in vectors,
// so that the running vector is loaded and stored once per block. The last vector overhangs the last row. What it
// computes there is never used, since `append` overwrites a row before it counts.
#include "cholesky.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "simd.hpp"

namespace gpdm {
namespace {

using simd::fma;
using simd::lanes;
using simd::load;
using simd::splat;
using simd::store;
using simd::Vector;

constexpr std::size_t block = std::max<std::size_t>(4, lanes);

}  // namespace

SlidingCholesky::SlidingCholesky(std::size_t slots)
    : slots_(slots),
      stride_(row_stride(slots)),
      columns_(slots * (stride_ + 1)),
      inverse_diagonal_(slots),
      whitened_(slots) {}

double SlidingCholesky::bytes(std::size_t slots) noexcept {
  const auto count = static_cast<double>(slots);
  return Buffer::bytes(count * static_cast<double>(row_stride(slots) + 1)) + 2 * Buffer::bytes(count);
}

void SlidingCholesky::clear() noexcept {
  forget_all();
  for (Buffer* buffer : {&columns_, &inverse_diagonal_, &whitened_}) buffer->clear();
}

SlidingCholesky::Products SlidingCholesky::solve(double* c) const noexcept {
  Products products{};
  const std::size_t size = size_;
  simd::in_blocks<block>(size, [&](auto width, std::size_t j) {
    constexpr std::size_t n = decltype(width)::value;
    std::array<const double*, n> column;
    std::array<double, n> minus_l;
    GPDM_UNROLL
    for (std::size_t a = 0; a < n; ++a) {
      column[a] = columns_.data() + offset(j + a);
      double rest = c[j + a];
      GPDM_UNROLL
      for (std::size_t b = 0; b < a; ++b) rest = fma(column[b][j + a], minus_l[b], rest);
      const double l = rest * inverse_diagonal_[j + a];
      c[j + a] = l;
      minus_l[a] = -l;
      products = {fma(l, l, products.with_itself), fma(l, whitened_[j + a], products.with_whitened)};
    }
    if constexpr (n == block) {
      for (std::size_t i = j + n; i < size; i += lanes) {
        Vector rest = load(c + i);
        GPDM_UNROLL
        for (std::size_t a = 0; a < n; ++a) rest = fma(load(column[a] + i), splat(minus_l[a]), rest);
        store(c + i, rest);
      }
    }
  });
  return products;
}

void SlidingCholesky::append(const double* l, double diagonal, double whitened) noexcept {
  const std::size_t row = size_++;
  for (std::size_t j = 0; j < row; ++j) columns_[offset(j) + row] = l[j];
  columns_[offset(row) + row] = diagonal;
  inverse_diagonal_[row] = 1 / diagonal;
  whitened_[row] = whitened;
}

// The values are [x L₂] z, so rotating a pair of columns and the same pair of entries of z leaves them unchanged.
// Once x is zero, its entry of z no longer matters.
void SlidingCholesky::drop_oldest() noexcept {
  double* x = columns_.data() + offset(0) + 1;
  double z = whitened_[0];
  oldest_ = slot(1);
  const std::size_t size = --size_;
  simd::in_blocks<block>(size, [&](auto width, std::size_t j) {
    constexpr std::size_t n = decltype(width)::value;
    std::array<double*, n> column;
    std::array<double, n> cosine;
    std::array<double, n> sine;
    const auto rotate = [](auto c, auto s, auto kept, auto& folded) {
      const auto result = fma(c, kept, s * folded);
      folded = fma(c, folded, -(s * kept));
      return result;
    };
    GPDM_UNROLL
    for (std::size_t a = 0; a < n; ++a) {
      const std::size_t i = j + a;
      column[a] = columns_.data() + offset(i);
      double folded = x[i];
      GPDM_UNROLL
      for (std::size_t b = 0; b < a; ++b) column[b][i] = rotate(cosine[b], sine[b], column[b][i], folded);
      const double diagonal = column[a][i];
      const double length = std::sqrt(fma(folded, folded, diagonal * diagonal));
      const double inverse = 1 / length;
      cosine[a] = diagonal * inverse;
      sine[a] = folded * inverse;
      column[a][i] = length;
      inverse_diagonal_[i] = inverse;
      whitened_[i] = rotate(cosine[a], sine[a], whitened_[i + 1], z);
    }
    if constexpr (n == block) {
      for (std::size_t i = j + n; i < size; i += lanes) {
        Vector folded = load(x + i);
        GPDM_UNROLL
        for (std::size_t a = 0; a < n; ++a) {
          store(column[a] + i, rotate(splat(cosine[a]), splat(sine[a]), load(column[a] + i), folded));
        }
        store(x + i, folded);
      }
    }
  });
}

}  // namespace gpdm

#include "linalg/triangular.hpp"

#include <array>

namespace gpdm {
namespace {

using simd::lanes;
using simd::Vector;

/// Strips × Count sums that stay in registers, so that each load from the matrix serves Count products.
template <std::size_t Strips, std::size_t Count>
struct Tile {
  std::array<const double*, Strips> strips;
  std::array<const double*, Count> in;
  std::array<std::array<Vector, Count>, Strips> sums;

  /// Adds columns [begin, end) of the strips from First on, then the next `lanes` columns without strip First, and so
  /// on down the diagonal.
  template <std::size_t First>
  void accumulate(std::size_t begin, std::size_t end) noexcept {
    for (std::size_t j = begin; j < end; j += 2) {
      add_column<First>(j);
      add_column<First>(j + 1);
    }
    if constexpr (First + 1 < Strips) accumulate<First + 1>(end, end + lanes);
  }

  template <std::size_t First>
  void add_column(std::size_t j) noexcept {
    std::array<Vector, Strips> column;
    GPDM_UNROLL
    for (std::size_t s = First; s < Strips; ++s) column[s] = simd::load(strips[s] + j * lanes);
    GPDM_UNROLL
    for (std::size_t b = 0; b < Count; ++b) {
      const Vector x = simd::splat(in[b][j]);
      GPDM_UNROLL
      for (std::size_t s = First; s < Strips; ++s) sums[s][b] = simd::fma(column[s], x, sums[s][b]);
    }
  }
};

template <std::size_t Strips, std::size_t Count>
[[gnu::flatten, gnu::noinline]] void multiply_tile(const double* values, std::size_t first, const double* const* in,
                                                   double* const* out) noexcept {
  Tile<Strips, Count> tile;
  GPDM_UNROLL
  for (std::size_t s = 0; s < Strips; ++s) tile.strips[s] = values + Triangular::strip_offset(first + s);
  GPDM_UNROLL
  for (std::size_t b = 0; b < Count; ++b) tile.in[b] = in[b];
  GPDM_UNROLL
  for (std::size_t s = 0; s < Strips; ++s) tile.sums[s] = simd::each<Count>([](std::size_t) { return Vector{}; });
  tile.template accumulate<0>(0, (first + 1) * lanes);
  GPDM_UNROLL
  for (std::size_t b = 0; b < Count; ++b) {
    GPDM_UNROLL
    for (std::size_t s = 0; s < Strips; ++s) simd::store(out[b] + (first + s) * lanes, tile.sums[s][b]);
  }
}

/// Tiles of at most Strips × Count. The strips left over are the first, which are the shortest.
template <std::size_t Strips, std::size_t Count>
void multiply_tiles(const double* values, std::size_t strips, const double* const* in, double* const* out,
                    std::size_t count) noexcept {
  const auto band = [&](auto height, std::size_t first) {
    simd::in_blocks<Count>(count, [&](auto width, std::size_t b) {
      multiply_tile<decltype(height)::value, decltype(width)::value>(values, first, in + b, out + b);
    });
  };
  simd::with_constant<Strips - 1>(strips % Strips, [&](auto height) { band(height, 0); });
  for (std::size_t first = strips % Strips; first < strips; first += Strips) {
    band(std::integral_constant<std::size_t, Strips>{}, first);
  }
}

}  // namespace

// Two multiply-add units with a latency of four need eight independent sums. Twelve sums and their operands fill
// the 16 registers of AVX2. The wider tile reads less of the matrix, which matters once that has left the first cache.
[[gnu::flatten]] void Triangular::multiply(const double* const* in, double* const* out,
                                           std::size_t count) const noexcept {
  const std::size_t strips = simd::padded(size_) / lanes;
  if (count == 1) {
    multiply_tiles<8, 1>(values_.data(), strips, in, out, count);
  } else if (count <= 4) {
    multiply_tiles<3, 4>(values_.data(), strips, in, out, count);
  } else {
    multiply_tiles<2, 6>(values_.data(), strips, in, out, count);
  }
}

[[gnu::flatten]] void Triangular::multiply(const Vector* in, Vector* out) const noexcept {
  simd::in_blocks<8 / lanes>(simd::padded(size_) / lanes, [&](auto height, std::size_t first) {
    constexpr std::size_t rows = decltype(height)::value * lanes;
    std::array<const double*, rows / lanes> strips;
    for (std::size_t s = 0; s < strips.size(); ++s) strips[s] = values_.data() + strip_offset(first + s);
    auto sums = simd::each<rows>([](std::size_t) { return Vector{}; });
    std::size_t j = 0;
    GPDM_UNROLL
    for (std::size_t s = 0; s < rows / lanes; ++s) {
      for (; j < (first + s + 1) * lanes; ++j) {
        sums = simd::each<rows>([&](std::size_t i) {
          return i / lanes < s ? sums[i]
                               : simd::fma(simd::splat(strips[i / lanes][j * lanes + i % lanes]), in[j], sums[i]);
        });
      }
    }
    GPDM_UNROLL
    for (std::size_t i = 0; i < rows; ++i) out[first * lanes + i] = sums[i];
  });
}

// A band of `lanes` columns stays in the cache while it serves all the vectors.
[[gnu::flatten]] void Triangular::multiply_transposed(const double* const* in, double* const* out,
                                                      std::size_t count) const noexcept {
  const std::size_t strips = simd::padded(size_) / lanes;
  for (std::size_t band = 0; band < strips; ++band) {
    for (std::size_t b = 0; b < count; ++b) {
      auto sums = simd::each<lanes>([](std::size_t) { return Vector{}; });
      for (std::size_t s = band; s < strips; ++s) {
        const double* square = values_.data() + strip_offset(s) + band * lanes * lanes;
        const Vector x = simd::load(in[b] + s * lanes);
        sums = simd::each<lanes>([&](std::size_t k) { return simd::fma(simd::load(square + k * lanes), x, sums[k]); });
      }
      GPDM_UNROLL
      for (std::size_t k = 0; k < lanes; ++k) out[b][band * lanes + k] = simd::sum(sums[k]);
    }
  }
}

}  // namespace gpdm

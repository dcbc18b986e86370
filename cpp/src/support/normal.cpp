#include "support/normal.hpp"

#include <algorithm>
#include <cmath>

#include "support/simd.hpp"

namespace gpdm {
namespace {

/// The coefficients of a rational function, constant terms first.
struct Rational {
  std::array<double, 8> numerator;
  std::array<double, 8> denominator;

  template <class Value>
  Value operator()(Value x) const noexcept {
    const auto polynomial = [x, square = x * x](const std::array<double, 8>& c) {
      using simd::fma;
      const auto pair = [&](std::size_t k) { return fma(c[k + 1] - Value{}, x, c[k] - Value{}); };
      return fma(fma(pair(6), square, pair(4)), square * square, fma(pair(2), square, pair(0)));
    };
    return polynomial(numerator) / polynomial(denominator);
  }
};

constexpr Rational centre{{3.3871328727963665, 133.14166789178438, 1971.5909503065513, 13731.69376550946,
                           45921.95393154987, 67265.7709270087, 33430.57558358813, 2509.0809287301227},
                          {1.0, 42.31333070160091, 687.1870074920579, 5394.196021424751, 21213.794301586597,
                           39307.89580009271, 28729.085735721943, 5226.495278852854}};
constexpr Rational tail{{1.4234371107496835, 4.630337846156546, 5.769497221460691, 3.6478483247632045,
                         1.2704582524523684, 0.2417807251774506, 0.022723844989269184, 0.0007745450142783414},
                        {1.0, 2.053191626637759, 1.6763848301838038, 0.6897673349851, 0.14810397642748008,
                         0.015198666563616457, 0.0005475938084995345, 1.0507500716444169e-09}};
constexpr Rational far_tail{
    {6.657904643501103, 5.463784911164114, 1.7848265399172913, 0.29656057182850487, 0.026532189526576124,
     0.0012426609473880784, 2.7115555687434876e-05, 2.0103343992922881e-07},
    {1.0, 0.599832206555888, 0.1369298809227358, 0.014875361290850615, 0.0007868691311456133, 1.8463183175100548e-05,
     1.421511758316446e-07, 2.0442631033899397e-15}};

constexpr double centre_reach = 0.425;

template <class Value>
Value central_quantile(Value q) noexcept {
  return q * centre(0.180625 - q * q);
}

}  // namespace

std::array<std::uint64_t, 2> philox(std::array<std::uint64_t, 2> counter, std::uint64_t key) noexcept {
  _Pragma("GCC unroll 10") for (int round = 0; round < 10; ++round) {
    const __uint128_t product = __uint128_t{counter[0]} * 0xD2B74407B1CE6E93U;
    counter = {static_cast<std::uint64_t>(product >> 64) ^ key ^ counter[1], static_cast<std::uint64_t>(product)};
    key += 0x9E3779B97F4A7C15U;
  }
  return counter;
}

double normal_quantile(double p) noexcept {
  const double q = p - 0.5;
  if (std::abs(q) <= centre_reach) return central_quantile(q);
  const double r = std::sqrt(-std::log(std::min(p, 1 - p)));
  return std::copysign(r <= 5 ? tail(r - 1.6) : far_tail(r - 5), q);
}

namespace {

// All get the central formula in vectors. Those in the tails are listed without a branch, and then done again.
[[gnu::noinline]] void normal_quantiles(double* values, std::size_t count) noexcept {
  constexpr std::size_t most = 64;
  std::array<double, most> rare;
  std::array<double*, most> places;
  while (count >= simd::lanes) {
    const std::size_t size = std::min(most, count / simd::lanes * simd::lanes);
    std::size_t found = 0;
    for (std::size_t i = 0; i < size; ++i) {
      rare[found] = values[i];
      places[found] = values + i;
      found += static_cast<std::size_t>(std::abs(values[i] - 0.5) > centre_reach);
    }
    for (std::size_t i = 0; i < size; i += simd::lanes)
      simd::store(values + i, central_quantile(simd::load(values + i) - 0.5));
    for (std::size_t i = 0; i < found; ++i) *places[i] = normal_quantile(rare[i]);
    values += size;
    count -= size;
  }
  for (std::size_t i = 0; i < count; ++i) values[i] = normal_quantile(values[i]);
}

}  // namespace

void draw_normals(Key key, Stream stream, std::uint64_t sample, std::uint64_t step, double* out,
                  std::size_t count) noexcept {
  draw_normals_from(key, stream, sample, step * ((count + 1) / 2), out, count);
}

void draw_normals_from(Key key, Stream stream, std::uint64_t sample, std::uint64_t pair, double* out,
                       std::size_t count) noexcept {
  for (std::size_t i = 0; i < count; i += 2, ++pair) {
    const auto bits = philox({4 * pair + static_cast<std::uint64_t>(stream), sample}, key.bits);
    out[i] = uniform(bits[0]);
    if (i + 1 < count) out[i + 1] = uniform(bits[1]);
  }
  if (count >= simd::lanes) return normal_quantiles(out, count);
  for (std::size_t i = 0; i < count; ++i) out[i] = normal_quantile(out[i]);
}

}  // namespace gpdm

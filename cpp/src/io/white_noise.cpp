#include "io/white_noise.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

namespace gpdm {
namespace {

// The runtime has no Eigen, and these matrices are small.
Matrix flipped(const Matrix& a) {
  Matrix result(a.columns(), a.rows());
  for (std::size_t i = 0; i < a.rows(); ++i) {
    for (std::size_t j = 0; j < a.columns(); ++j) result.row(j)[i] = a.row(i)[j];
  }
  return result;
}

/// c + scale · a b
Matrix plus_product(Matrix c, double scale, const Matrix& a, const Matrix& b) {
  for (std::size_t i = 0; i < a.rows(); ++i) {
    for (std::size_t k = 0; k < a.columns(); ++k) {
      const double factor = scale * a.row(i)[k];
      for (std::size_t j = 0; j < b.columns() && factor != 0; ++j) c.row(i)[j] += factor * b.row(k)[j];
    }
  }
  return c;
}

Matrix times(const Matrix& a, const Matrix& b) { return plus_product({a.rows(), b.columns()}, 1, a, b); }

double largest(const Matrix& a) {
  double most = 0.0;
  for (const double value : a.values()) most = std::max(most, std::abs(value));
  return most;
}

/// Cholesky's factor. A column whose pivot is lost to rounding, or negative, stays zero.
Matrix lower_root(const Matrix& a) {
  Matrix l(a.rows(), a.rows());
  for (std::size_t j = 0; j < a.rows(); ++j) {
    for (std::size_t i = j; i < a.rows(); ++i) {
      double left = a.row(i)[j];
      for (std::size_t k = 0; k < j; ++k) left -= l.row(i)[k] * l.row(j)[k];
      if (i == j && !(left > 1e-12 * std::abs(a.row(j)[j]))) break;
      l.row(i)[j] = i == j ? std::sqrt(left) : left / l.row(j)[j];
    }
  }
  return l;
}

/// Nothing unless the matrix is positive definite.
std::optional<Matrix> inverse_of(const Matrix& a) {
  const Matrix l = lower_root(a);
  Matrix t(a.rows(), a.rows());
  for (std::size_t i = 0; i < a.rows(); ++i) {
    if (!(l.row(i)[i] > 0)) return std::nullopt;
    for (std::size_t j = 0; j <= i; ++j) {
      double left = i == j ? 1.0 : 0.0;
      for (std::size_t k = j; k < i; ++k) left -= l.row(i)[k] * t.row(k)[j];
      t.row(i)[j] = left / l.row(i)[i];
    }
  }
  return times(flipped(t), t);
}

// The spectral factor of y less v is the Kalman filter of y under a sensor's noise of negative variance.
// Chandrasekhar's recursion finds it from the Riccati equation's increments Y M Yᵀ, and fails where the spectrum would
// turn negative.
std::optional<NoiseModel> factored(const Matrix& f, const Matrix& h, const NoiseModel& whole,
                                   const std::vector<double>& white) {
  const Matrix innovations = times(whole.root, flipped(whole.root));
  Matrix variance = innovations;
  for (std::size_t o = 0; o < white.size(); ++o) variance.row(o)[o] -= white[o] * white[o];
  std::optional<Matrix> inverse = inverse_of(variance);
  if (!inverse) return std::nullopt;
  Matrix cross = times(whole.gain, innovations);
  Matrix y = whole.gain;
  Matrix m = plus_product(innovations, -1, innovations, times(*inverse, innovations));
  const double settled = 1e-7 * largest(y);
  for (int step = 0; step < 3000 && largest(y) > settled; ++step) {
    const Matrix seen = times(h, y);
    const Matrix moved = times(f, y);
    const Matrix pull = times(m, flipped(seen));
    m = plus_product(m, 1, pull, times(*inverse, flipped(pull)));
    variance = plus_product(variance, 1, seen, pull);
    cross = plus_product(cross, 1, moved, pull);
    inverse = inverse_of(variance);
    if (!inverse) return std::nullopt;
    y = plus_product(moved, -1, cross, times(*inverse, seen));
  }
  if (!(largest(y) <= 1e4 * settled)) return std::nullopt;
  return NoiseModel{times(cross, *inverse), lower_root(variance), white};
}

}  // namespace

NoiseModel split_white_noise(const Matrix& f, const Matrix& h, const NoiseModel& whole,
                             const std::vector<double>& wanted) {
  for (const double share : {0.99999, 0.999, 0.99, 0.975, 0.95, 0.92, 0.88, 0.82, 0.75, 0.65, 0.5, 0.25}) {
    std::vector<double> white = wanted;
    for (double& deviation : white) deviation *= share;
    if (auto found = factored(f, h, whole, white)) return *found;
  }
  return whole;
}

// Each pass doubles the number of steps that the sum covers.
Matrix stationary_root(Matrix f, const Matrix& gain, const Matrix& root) {
  const Matrix first = times(gain, root);
  Matrix covariance = times(first, flipped(first));
  for (int pass = 0; pass < 24 && largest(f) > 1e-9; ++pass) {
    covariance = plus_product(covariance, 1, f, flipped(times(f, covariance)));
    f = times(f, f);
  }
  return lower_root(covariance);
}

}  // namespace gpdm

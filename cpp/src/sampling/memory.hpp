#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>
#include <vector>

#include "buffer.hpp"
#include "cholesky.hpp"
#include "gpdm/memory_policy.hpp"
#include "points.hpp"
#include "posterior.hpp"

namespace gpdm {

/// The nugget δ stands in for the paper's pseudo-inverse. It has to exceed the round-off in s², which grows with the
/// number of points. It must not be much larger: the draws of a slow plant differ by very little, and a common jitter
/// of 1e-8 makes them nearly independent.
inline double nugget(double prior_variance, std::size_t stored) noexcept {
  return prior_variance * std::max(1e-13, static_cast<double>(stored) * std::numeric_limits<double>::epsilon());
}

/// Below this prior variance, as when a linear kernel nears its origin, the nugget would underflow.
constexpr double least_prior = 1e-280;

/// The past draws of one output along one trajectory, as noise-free data for the next.
///
/// With L the Cholesky factor of the stored points' posterior covariance and z their whitened values, at a point x
///
///     l = L⁻¹ cov(stored, x)      s² = max(cov(x, x) − l·l, 0)      f(x) − mean(x) ~ N(l·z, s² + δ)
///
/// A step calls `correlate`, writes v(x) to `next_features`, calls `condition`, and may then call `store`.
class Memory {
 public:
  struct Conditional {
    double shift;     ///< l·z
    double variance;  ///< s² + δ
  };

  /// Room for `room` points, which `make_room` raises toward the policy's capacity. The posterior must outlive it.
  Memory(const Posterior& posterior, MemoryPolicy policy, std::size_t room);
  static double bytes(const Posterior& posterior, std::size_t room) noexcept;

  [[nodiscard]] std::size_t size() const noexcept { return factor_.size(); }
  /// Whether a `store` could need more room than there is.
  [[nodiscard]] bool cramped() const noexcept { return size() + 1 == factor_.slots() && size() < policy_.capacity; }
  /// Makes room for at least that many points. Throws std::bad_alloc, and then changes nothing.
  void reserve(std::size_t room);
  /// Grows the room by half if it is cramped.
  void make_room() {
    if (cramped()) reserve(std::min(policy_.capacity, size() + size() / 2 + 16));
  }

  [[nodiscard]] double* next_features() noexcept { return features(size()); }
  /// Evaluates k(stored, x).
  void correlate(const double* x) noexcept;
  /// Costs 2 · rank + size flops per stored point.
  Conditional condition(const double* x) noexcept;
  /// Records that f at the point just conditioned on was shift + deviation · whitened, as far as the policy says.
  /// Returns the number of points dropped.
  unsigned store(const double* x, double deviation, double whitened) noexcept;
  /// √(s² + δ) at that point. Taking the root early lets it overlap other work.
  [[nodiscard]] double deviation() const noexcept { return deviation_; }
  /// Whether `store` would record the point just conditioned on.
  [[nodiscard]] bool wanted() const noexcept { return wanted_; }

  void forget_all() noexcept { factor_.forget_all(); }
  /// Forgets all points and writes to all storage, so that no later step meets a page fault.
  void clear() noexcept;

  /// The length of what `write` appends for that many points.
  static double record_size(const Posterior& posterior, double points) noexcept;
  /// Appends the number of points, then for each from the oldest: x, v(x), its row of L and its z.
  void write(std::vector<double>& record) const;
  /// Takes `points` points as `write` gives them after the count. They must fit.
  void read(const double* record, std::size_t points) noexcept;

 private:
  [[nodiscard]] std::size_t offset(std::size_t i) const noexcept { return factor_.slot(i) * feature_stride_; }
  double* features(std::size_t i) noexcept { return features_.data() + offset(i); }

  const Posterior* posterior_;
  MemoryPolicy policy_;
  std::size_t feature_stride_;
  SlidingCholesky<double> factor_;
  Points points_;    ///< By slot.
  Buffer features_;  ///< By slot.
  Buffer link_;      ///< l
  double deviation_ = 0.0;
  bool wanted_ = false;
};

}  // namespace gpdm

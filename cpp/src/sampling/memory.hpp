#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <limits>
#include <vector>

#include "gpdm/memory_policy.hpp"
#include "linalg/cholesky.hpp"
#include "regression/posterior.hpp"
#include "support/buffer.hpp"
#include "support/points.hpp"

namespace gpdm {

/// The nugget δ stands in for the paper's pseudo-inverse. It has to exceed the round-off in s², which grows with the
/// number of points. It must not be much larger: the draws of a slow plant differ by very little, and a common jitter
/// of 1e-8 makes them nearly independent.
inline double nugget(double prior_variance, std::size_t stored) noexcept {
  return prior_variance * std::max(1e-13, static_cast<double>(stored) * std::numeric_limits<double>::epsilon());
}

/// Below this prior variance, as when a linear kernel nears its origin, the nugget would underflow.
constexpr double least_prior = 1e-280;

/// A selective memory stores a point only if s² exceeds this many nuggets.
constexpr double least_news = 10;

/// The past draws of one output along one trajectory, as noise-free data for the next.
///
/// With L the Cholesky factor of the stored points' posterior covariance and z their whitened values, at a point x
///
///     l = L⁻¹ cov(stored, x)      s² = max(cov(x, x) − l·l, 0)      f(x) − mean(x) ~ N(l·z, s² + δ)
///
/// A step calls `correlate`, writes v(x) to `next_features`, calls `condition`, and may then call `store`.
///
/// `Value` is double, or simd::Vector for a trajectory in each lane. Lanes store and drop together, so they need a
/// window and a simple kernel, and they have neither records nor growth.
template <class Value>
class Memory {
 public:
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

  [[nodiscard]] Value* next_features() noexcept { return features(size()); }
  /// Evaluates k(stored, x).
  void correlate(const Value* x) noexcept;
  /// Gives the shift l·z, in 2 · rank + size flops per stored point.
  Value condition(const Value* x) noexcept;
  /// Records that f at the point just conditioned on was shift + deviation · whitened, as far as the policy says.
  /// Returns the number of points dropped.
  unsigned store(const Value* x, Value deviation, Value whitened) noexcept;
  /// s² + δ at that point.
  [[nodiscard]] Value variance() const noexcept { return variance_; }
  /// Its root. Taking the root early lets it overlap other work.
  [[nodiscard]] Value deviation() const noexcept { return deviation_; }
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
  Value* features(std::size_t i) noexcept { return features_.data() + offset(i); }

  const Posterior* posterior_;
  MemoryPolicy policy_;
  std::size_t feature_stride_;
  SlidingCholesky<Value> factor_;
  BasicPoints<Value> points_;    ///< By slot.
  BasicBuffer<Value> features_;  ///< By slot.
  BasicBuffer<Value> link_;      ///< l
  Value variance_{};
  Value deviation_{};
  bool wanted_ = false;
};

template <class Value>
Memory<Value>::Memory(const Posterior& posterior, MemoryPolicy policy, std::size_t room)
    : posterior_(&posterior),
      policy_(policy),
      feature_stride_(posterior.padded_rank()),
      factor_(room + 1),
      points_(room + 1, posterior.basis.columns()),
      features_((room + 1) * feature_stride_),
      link_(row_stride(room + 1)) {}

template <class Value>
double Memory<Value>::bytes(const Posterior& posterior, std::size_t room) noexcept {
  const std::size_t slots = std::min(room, MemoryPolicy::unbounded / 4) + 1;
  return SlidingCholesky<Value>::bytes(slots) + BasicPoints<Value>::bytes(slots, posterior.basis.columns()) +
         BasicBuffer<Value>::bytes(static_cast<double>(slots) * static_cast<double>(posterior.padded_rank())) +
         BasicBuffer<Value>::bytes(static_cast<double>(row_stride(slots)));
}

template <class Value>
void Memory<Value>::clear() noexcept {
  factor_.clear();
  points_.clear();
  features_.clear();
  link_.clear();
}

template <class Value>
void Memory<Value>::correlate(const Value* x) noexcept {
  const BoundKernel& kernel = posterior_->kernel;
  const std::size_t stored = size();
  Value* link = link_.data();
  const std::size_t before_wrap = std::min(stored, factor_.slots() - factor_.slot(0));
  if (stored > 0) kernel.evaluate(points_.range(factor_.slot(0), before_wrap), x, link);
  if (stored > before_wrap) kernel.evaluate(points_.range(0, stored - before_wrap), x, link + before_wrap);
}

template <class Value>
Value Memory<Value>::condition(const Value* x) noexcept {
  const std::size_t stored = size();
  const std::size_t rank = feature_stride_;
  const Value* v = next_features();
  Value* link = link_.data();
  const double prior = posterior_->kernel.diagonal(x);
  link[stored] = prior - Value{};

  // cov = k − v·v for the stored points and for x itself, several at once to hide the latency of each sum.
  simd::in_blocks<simd::width<Value> == 1 ? 4 : 1>(stored + 1, [&](auto width, std::size_t first) {
    constexpr std::size_t n = decltype(width)::value;
    std::array<const Value*, n> rows;
    GPDM_UNROLL
    for (std::size_t i = 0; i < n; ++i) rows[i] = features(first + i);
    const std::array<Value, n> products = simd::dots(rows, v, rank);
    GPDM_UNROLL
    for (std::size_t i = 0; i < n; ++i) link[first + i] -= products[i];
  });

  const Value marginal = link[stored];
  const auto products = factor_.solve(link);
  const Value rest = marginal - products.with_itself;
  const Value news = rest < 0.0 ? Value{} : rest;  // NaN passes through.
  const double delta = nugget(prior, stored);
  wanted_ = prior >= least_prior;
  if constexpr (simd::width<Value> == 1) wanted_ = wanted_ && (!policy_.selective || news > least_news * delta);
  variance_ = news + delta;
  deviation_ = simd::sqrt(variance_);
  return products.with_whitened;
}

template <class Value>
unsigned Memory<Value>::store(const Value* x, Value deviation, Value whitened) noexcept {
  if (!wanted_) return 0;
  if (policy_.capacity == 0) return 1;
  points_.set(factor_.slot(size()), x);
  factor_.append(link_.data(), deviation, whitened);
  if (size() <= policy_.capacity) return 0;
  factor_.drop_oldest();
  return 1;
}

}  // namespace gpdm

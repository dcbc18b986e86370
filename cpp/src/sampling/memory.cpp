#include "memory.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "simd.hpp"

namespace gpdm {
namespace {

/// A selective memory stores a point only if s² exceeds this many nuggets.
constexpr double least_news = 10;

}  // namespace

Memory::Memory(const Posterior& posterior, MemoryPolicy policy, std::size_t room)
    : posterior_(&posterior),
      policy_(policy),
      feature_stride_(posterior.padded_rank()),
      factor_(room + 1),
      points_(room + 1, posterior.basis.columns()),
      features_((room + 1) * feature_stride_),
      link_(row_stride(room + 1)) {}

double Memory::bytes(const Posterior& posterior, std::size_t room) noexcept {
  const std::size_t slots = std::min(room, MemoryPolicy::unbounded / 4) + 1;
  return SlidingCholesky<double>::bytes(slots) + Points::bytes(slots, posterior.basis.columns()) +
         Buffer::bytes(static_cast<double>(slots) * static_cast<double>(posterior.padded_rank())) +
         Buffer::bytes(static_cast<double>(row_stride(slots)));
}

void Memory::reserve(std::size_t room) {
  if (room < factor_.slots()) return;
  Memory larger(*posterior_, policy_, room);
  std::vector<double> record;
  write(record);
  larger.read(record.data() + 1, size());
  *this = std::move(larger);
}

void Memory::clear() noexcept {
  factor_.clear();
  points_.clear();
  features_.clear();
  link_.clear();
}

void Memory::correlate(const double* x) noexcept {
  const BoundKernel& kernel = posterior_->kernel;
  const std::size_t stored = size();
  double* link = link_.data();
  const std::size_t before_wrap = std::min(stored, factor_.slots() - factor_.slot(0));
  if (stored > 0) kernel.evaluate(points_.range(factor_.slot(0), before_wrap), x, link);
  if (stored > before_wrap) kernel.evaluate(points_.range(0, stored - before_wrap), x, link + before_wrap);
}

Memory::Conditional Memory::condition(const double* x) noexcept {
  const std::size_t stored = size();
  const std::size_t rank = feature_stride_;
  const double* v = next_features();
  double* link = link_.data();
  const double prior = posterior_->kernel.diagonal(x);
  link[stored] = prior;

  // cov = k − v·v for the stored points and for x itself, several at once to hide the latency of each sum.
  simd::in_blocks<4>(stored + 1, [&](auto width, std::size_t first) {
    constexpr std::size_t n = decltype(width)::value;
    std::array<const double*, n> rows;
    GPDM_UNROLL
    for (std::size_t i = 0; i < n; ++i) rows[i] = features(first + i);
    const std::array<double, n> products = simd::dots(rows, v, rank);
    GPDM_UNROLL
    for (std::size_t i = 0; i < n; ++i) link[first + i] -= products[i];
  });

  const double marginal = link[stored];
  const auto products = factor_.solve(link);
  const double news = std::max(marginal - products.with_itself, 0.0);  // NaN passes through.
  const double delta = nugget(prior, stored);
  wanted_ = prior >= least_prior && (!policy_.selective || news > least_news * delta);
  deviation_ = std::sqrt(news + delta);
  return {products.with_whitened, news + delta};
}

unsigned Memory::store(const double* x, double deviation, double whitened) noexcept {
  if (!wanted_) return 0;
  if (policy_.capacity == 0) return 1;
  points_.set(factor_.slot(size()), x);
  factor_.append(link_.data(), deviation, whitened);
  if (size() <= policy_.capacity) return 0;
  factor_.drop_oldest();
  return 1;
}

double Memory::record_size(const Posterior& posterior, double points) noexcept {
  return 1 + points * (static_cast<double>(posterior.basis.columns() + posterior.rank() + 1) + (points + 1) / 2);
}

void Memory::write(std::vector<double>& record) const {
  record.push_back(static_cast<double>(size()));
  for (std::size_t i = 0; i < size(); ++i) {
    const std::size_t start = record.size();
    record.resize(start + points_.columns());
    points_.get(factor_.slot(i), &record[start]);
    const double* v = features_.data() + offset(i);
    record.insert(record.end(), v, v + posterior_->rank());
    for (std::size_t j = 0; j <= i; ++j) record.push_back(factor_(i, j));
    record.push_back(factor_.whitened(i));
  }
}

void Memory::read(const double* record, std::size_t points) noexcept {
  forget_all();
  for (std::size_t i = 0; i < points; ++i) {
    points_.set(i, record);
    record += points_.columns();
    std::fill(std::copy_n(record, posterior_->rank(), features(i)), features(i) + feature_stride_, 0.0);
    record += posterior_->rank();
    factor_.append(record, record[i], record[i + 1]);
    record += i + 2;
  }
}

}  // namespace gpdm

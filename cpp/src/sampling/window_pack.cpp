#include "window_pack.hpp"

#include <algorithm>

#include "memory.hpp"
#include "profiles.hpp"

namespace gpdm {
namespace {

/// simd::dots for a pair of arrays in each lane: what are lanes there are separate sums here.
template <class Value>
simd::Vector lane_dot(const Value* a, const simd::Vector* b, std::size_t size) noexcept {
  using simd::lanes;
  const auto add = [&](const Vectors<lanes>& totals, std::size_t i) {
    return simd::each<lanes>([&](std::size_t k) { return simd::fma(a[i + k] - simd::Vector{}, b[i + k], totals[k]); });
  };
  auto even = simd::each<lanes>([](std::size_t) { return simd::Vector{}; });
  auto odd = even;
  std::size_t i = 0;
  for (; i + lanes < size; i += 2 * lanes) {
    even = add(even, i);
    odd = add(odd, i + lanes);
  }
  if (i < size) even = add(even, i);
  return simd::sum(simd::each<lanes>([&](std::size_t k) { return even[k] + odd[k]; }));
}

}  // namespace

bool WindowPack::suits(const Model& model) noexcept {
  for (std::size_t o = 0; o < model.states(); ++o) {
    const std::vector<BoundKernel::Node>& nodes = model.gp().posterior(o).kernel.nodes();
    if (nodes.size() > 1 || nodes[0].kind == Kernel::Kind::linear || nodes[0].variance < least_prior) return false;
  }
  return true;
}

WindowPack::WindowPack(const Model& model, std::size_t length)
    : model_(&model),
      length_(length),
      points_((length + 1) * model.gp().columns()),
      values_(model.states()),
      innovations_(model.states()) {
  std::size_t widest = 0;
  outputs_.reserve(model.states());
  for (std::size_t o = 0; o < model.states(); ++o) {
    const std::size_t rank = model.gp().posterior(o).padded_rank();
    outputs_.push_back({SlidingCholesky<Vector>(length + 1), BasicBuffer<Vector>((length + 1) * rank),
                        BasicBuffer<Vector>(length + 1)});
    widest = std::max(widest, rank);
  }
  cross_ = BasicBuffer<Vector>(widest);
}

void WindowPack::forget_all() noexcept {
  for (Output& output : outputs_) output.factor.forget_all();
}

template <Kernel::Kind K>
[[gnu::flatten, gnu::noinline]] void WindowPack::correlate(const Posterior& posterior, Output& output) noexcept {
  const BoundKernel::Node& node = posterior.kernel.nodes()[0];
  const std::size_t stored = output.factor.size();
  const auto point = [&](std::size_t i) { return &points_[output.factor.slot(i) * posterior.basis.columns()]; };
  const Vector* x = point(stored);
  const auto evaluate = [&](std::size_t count, Vector* out, const auto& coordinate) {
    simd::in_blocks<4>(count, [&](auto size, std::size_t first) {
      constexpr std::size_t n = decltype(size)::value;
      const auto of_block = [&](std::size_t i, std::size_t column) { return coordinate(first + i, column); };
      const Vectors<n> values = profile<K>(reach<K>(argument<K, n>(node, of_block, x))).value;
      GPDM_UNROLL
      for (std::size_t i = 0; i < n; ++i) out[first + i] = node.variance * values[i];
    });
  };
  evaluate(stored, output.link.data(), [&](std::size_t i, std::size_t column) { return point(i)[column]; });
  const PointRange basis = posterior.basis.all();
  for (std::size_t i = basis.count; i < posterior.padded_rank(); ++i) cross_[i] = Vector{};
  evaluate(basis.count, cross_.data(),
           [&](std::size_t i, std::size_t column) { return simd::splat(basis.column(column)[i]); });
}

void WindowPack::draw(std::size_t o) noexcept {
  const Posterior& posterior = model_->gp().posterior(o);
  Output& output = outputs_[o];
  const std::size_t stored = output.factor.size();
  const std::size_t rank = posterior.padded_rank();
  const double prior = posterior.kernel.nodes()[0].variance;
  const auto features = [&](std::size_t i) { return &output.features[output.factor.slot(i) * rank]; };
  Vector* link = output.link.data();

  with_kind(posterior.kernel.nodes()[0].kind, [&](auto kind) { correlate<decltype(kind)::value>(posterior, output); });
  const Vector mean = lane_dot(posterior.weights.data(), cross_.data(), rank) + values_[o];
  Vector* v = features(stored);
  posterior.transform.multiply(cross_.data(), v);
  link[stored] = simd::splat(prior);
  for (std::size_t i = 0; i <= stored; ++i) link[i] -= lane_dot(features(i), v, rank);

  const auto products = output.factor.solve(link);
  const Vector news = link[stored] - products.with_itself;
  const Vector deviation = simd::sqrt((news < 0.0 ? Vector{} : news) + nugget(prior, stored));
  values_[o] = (mean + products.with_whitened) + deviation * innovations_[o];
  if (length_ == 0) return;
  output.factor.append(link, deviation, innovations_[o]);
  if (stored == length_) output.factor.drop_oldest();
}

// The lanes of diverged and absent trajectories compute on whatever they hold. Nothing crosses between lanes.
[[gnu::flatten]] void WindowPack::step(Trajectory* members, const double* const* innovations,
                                       std::size_t count) noexcept {
  const std::size_t states = model_->states();
  const std::size_t columns = model_->gp().columns();
  const Affine& prior_mean = model_->gp().data().mean;
  const std::size_t stored = outputs_[0].factor.size();
  Vector* x = &points_[outputs_[0].factor.slot(stored) * columns];
  for (std::size_t b = 0; b < count; ++b) {
    const double* regressor = members[b].regressor();
    const double* e = members[b].innovations(innovations[b]);
    for (std::size_t c = 0; c < columns; ++c) x[c][b] = regressor[c];
    for (std::size_t o = 0; o < states; ++o) {
      values_[o][b] = prior_mean(o, regressor);
      innovations_[o][b] = e[o];
    }
  }
  for (std::size_t o = 0; o < states; ++o) draw(o);
  for (std::size_t b = 0; b < count; ++b) {
    if (!members[b].alive()) continue;
    for (std::size_t o = 0; o < states; ++o) members[b].drawn()[o] = values_[o][b];
    members[b].move_on(stored == length_ ? static_cast<unsigned>(states) : 0);
  }
}

}  // namespace gpdm

#include "sampling/window_pack.hpp"

#include <algorithm>

#include "sampling/remembering.hpp"

namespace gpdm {

bool WindowPack::suits(const Model& model, const Demand& demand) noexcept {
  for (std::size_t o = 0; o < model.states(); ++o) {
    const BoundKernel& kernel = model.gp().posterior(o).kernel;
    if (!kernel.is_simple() || kernel.nodes()[0].variance < least_prior) return false;
  }
  const Remembering::Load load(model, demand);
  return !load.grows && load.shared < 16384 && load.own < 32768 && 2 * demand.plants > simd::lanes &&
         !demand.mean_only && !demand.memory.selective;
}

Way WindowPack::way(const Model& model, const Demand& demand) {
  const Remembering::Load load(model, demand);
  double bytes = simd::lanes * member_bytes(model);
  for (std::size_t o = 0; o < model.states(); ++o) bytes += Memory<Vector>::bytes(model.gp().posterior(o), load.room);
  return {simd::lanes, bytes, load.flops(), 0, make_plants<WindowPack>};
}

WindowPack::WindowPack(const Model& model, const Demand& demand, std::size_t size)
    : Lagged(model, demand, size),
      regressor_(model.gp().columns()),
      values_(model.states()),
      innovations_(model.states()) {
  std::size_t widest = 0;
  memories_.reserve(model.states());
  for (std::size_t o = 0; o < model.states(); ++o) {
    memories_.emplace_back(model.gp().posterior(o), demand.memory, Remembering::Load(model, demand).room);
    widest = std::max(widest, model.gp().posterior(o).padded_rank());
  }
  cross_ = BasicBuffer<Vector>(widest);
}

void WindowPack::start(PerSample histories, std::uint64_t first_sample, std::size_t count) noexcept {
  for (Memory<Vector>& memory : memories_) memory.forget_all();
  start_members(histories, first_sample, count);
}

unsigned WindowPack::draw(std::size_t o) noexcept {
  const Posterior& posterior = model_.gp().posterior(o);
  Memory<Vector>& memory = memories_[o];
  const Vector* x = regressor_.data();
  memory.correlate(x);
  for (std::size_t i = posterior.rank(); i < posterior.padded_rank(); ++i) cross_[i] = Vector{};
  posterior.kernel.evaluate(posterior.basis.all(), x, cross_.data());
  values_[o] += posterior.mean(cross_.data());
  posterior.transform.multiply(cross_.data(), memory.next_features());
  values_[o] += memory.condition(x);
  values_[o] += memory.deviation() * innovations_[o];
  return memory.store(x, memory.deviation(), innovations_[o]);
}

// The lanes of diverged and absent plants compute on whatever they hold. Nothing crosses between lanes.
[[gnu::flatten]] void WindowPack::step(PerSample innovations, PerSample) noexcept {
  const std::size_t states = model_.states();
  const Affine& prior_mean = model_.gp().data().mean;
  for (std::size_t b = 0; b < count_; ++b) {
    const double* regressor = members_[b].regressor();
    const double* e = members_[b].innovations(innovations[b]);
    for (std::size_t c = 0; c < regressor_.size(); ++c) regressor_[c][b] = regressor[c];
    for (std::size_t o = 0; o < states; ++o) {
      values_[o][b] = prior_mean(o, regressor);
      innovations_[o][b] = e[o];
    }
  }
  unsigned dropped = 0;
  for (std::size_t o = 0; o < states; ++o) dropped += draw(o);
  for (std::size_t b = 0; b < count_; ++b) {
    if (!members_[b].alive()) continue;
    for (std::size_t o = 0; o < states; ++o) members_[b].next()[o] = values_[o][b];
    members_[b].move_on(dropped);
  }
}

}  // namespace gpdm

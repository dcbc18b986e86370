#include "sampling/remembering.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace gpdm {

Remembering::Load::Load(const Model& model, const Demand& demand) noexcept
    : most_points(demand.mean_only ? 0 : std::min(demand.memory.capacity, demand.steps)),
      // Memories that are reused from sample to sample start at full size, and so does a simulator's.
      grows(demand.all_at_once || demand.memory.capacity == MemoryPolicy::unbounded ||
            (demand.memory.selective && most_points > 4096 && demand.steps != MemoryPolicy::unbounded)),
      room(grows ? std::min<std::size_t>(most_points, 32) : most_points),
      overhead(2000 * static_cast<double>(model.states())) {
  const auto points =
      static_cast<double>(demand.memory.selective ? std::min<std::size_t>(most_points, 4096) : most_points);
  for (std::size_t o = 0; o < model.states(); ++o) {
    const auto rank = static_cast<double>(model.gp().rank(o));
    shared += rank * rank / 2;
    own += points * (rank + points / 2);
  }
}

Way Remembering::way(const Model& model, const Demand& demand) {
  const Load load(model, demand);
  // More plants together read T less often, until their memories crowd each other out of the cache.
  const std::size_t best = 8 * load.own < load.shared && load.shared > 4096 ? most_together
                           : 2 * load.own < load.shared || load.own < 8192  ? 4
                                                                            : 1;
  const std::size_t size = std::min(best, demand.plants);
  // A window is certain to fill. How far a selective memory fills cannot be known.
  const std::size_t points = demand.all_at_once && !demand.memory.selective ? load.most_points : load.room;
  double each = member_bytes(model);
  for (std::size_t o = 0; o < model.states() && !demand.mean_only; ++o)
    each += sizeof(Memory<double>) + Memory<double>::bytes(model.gp().posterior(o), points);
  const double cross = Buffer::bytes(static_cast<double>(std::max(model.states(), size) * widest_row(model.gp())));
  return {size, sizeof(Remembering) + cross + static_cast<double>(size) * each, load.flops(), 0,
          make_plants<Remembering>};
}

Remembering::Remembering(const Model& model, const Demand& demand, std::size_t size)
    : Lagged(model, demand, size),
      policy_(demand.memory),
      sampled_(!demand.mean_only),
      stride_(widest_row(model.gp())),
      cross_(std::max(model.states(), size) * stride_) {
  if (!sampled_) return;
  const std::size_t room = Load(model, demand).room;
  memories_.reserve(size * model.states());
  for (std::size_t i = 0; i < size * model.states(); ++i)
    memories_.emplace_back(model.gp().posterior(i % model.states()), policy_, room);
}

void Remembering::start(PerSample histories, std::uint64_t first_sample, std::size_t count) noexcept {
  for (Memory<double>& each : memories_) each.forget_all();
  start_members(histories, first_sample, count);
}

void Remembering::touch() noexcept {
  cross_.clear();
  for (Trajectory& member : members_) member.touch();
  for (Memory<double>& each : memories_) each.clear();
}

// A stage runs on several independent items before the next begins, so that the processor can overlap them. Several
// plants have enough of them in one output, and then finish it while its vectors are still in the cache.
void Remembering::condition(const std::size_t* plants, std::size_t count) {
  const std::size_t states = model_.states();
  for (std::size_t b = 0; b < count && sampled_; ++b) {
    for (std::size_t o = 0; o < states; ++o) memory(plants[b], o).make_room();
  }
  const std::size_t together = count == 1 ? states : 1;
  for (std::size_t o = 0; o < states && count > 0; o += together) condition(plants, count, o, o + together);
}

[[gnu::flatten]] void Remembering::condition(const std::size_t* plants, std::size_t count, std::size_t begin,
                                             std::size_t end) noexcept {
  const GaussianProcess& gp = model_.gp();
  const auto cross_of = [&](std::size_t o, std::size_t b) { return &cross_[((o - begin) * count + b) * stride_]; };
  for (std::size_t o = begin; o < end; ++o) {
    const Posterior& posterior = gp.posterior(o);
    const PointRange basis = posterior.basis.all();
    for (std::size_t b = 0; b < count; ++b) {
      const double* x = members_[plants[b]].regressor();
      if (sampled_) memory(plants[b], o).correlate(x);
      posterior.kernel.evaluate(basis, x, cross_of(o, b));
    }
  }
  for (std::size_t o = begin; o < end; ++o) {
    const Posterior& posterior = gp.posterior(o);
    std::array<const double*, most_together> cross;
    std::array<double*, most_together> features;
    for (std::size_t b = 0; b < count; ++b) {
      Trajectory& member = members_[plants[b]];
      cross[b] = cross_of(o, b);
      member.next()[o] = posterior.mean(cross[b]) + gp.data().mean(o, member.regressor());
      if (sampled_) features[b] = memory(plants[b], o).next_features();
    }
    if (sampled_) posterior.transform.multiply(cross.data(), features.data(), count);
  }
  for (std::size_t b = 0; b < count && sampled_; ++b) {
    Trajectory& member = members_[plants[b]];
    for (std::size_t o = begin; o < end; ++o) member.next()[o] += memory(plants[b], o).condition(member.regressor());
  }
}

[[gnu::flatten]] void Remembering::draw(std::size_t plant, const double* given) noexcept {
  Trajectory& member = members_[plant];
  unsigned dropped = 0;
  if (sampled_) {
    const double* e = member.innovations(given);
    for (std::size_t o = 0; o < model_.states(); ++o) {
      const double deviation = memory(plant, o).deviation();
      member.next()[o] += deviation * e[o];
      dropped += memory(plant, o).store(member.regressor(), deviation, e[o]);
    }
  }
  member.move_on(dropped);
}

void Remembering::step(PerSample innovations, PerSample mean_offsets) {
  std::array<std::size_t, most_together> alive{};
  std::size_t count = 0;
  for (std::size_t b = 0; b < count_; ++b) {
    if (members_[b].alive()) alive[count++] = b;
  }
  condition(alive.data(), count);
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t b = alive[i];
    for (std::size_t o = 0; mean_offsets.data != nullptr && o < model_.states(); ++o)
      members_[b].next()[o] += mean_offsets[b][o];
    draw(b, innovations[b]);
  }
}

void Remembering::predict(double* mean, double* variance) {
  constexpr std::size_t first = 0;
  condition(&first, 1);
  for (std::size_t o = 0; o < model_.states(); ++o) {
    mean[o] = members_[0].next()[o];
    variance[o] = memories_[o].variance() + model_.dynamics().process_noise_variance[o];
  }
}

double Remembering::measure(const double* state, const double* mean, const double* variance) noexcept {
  double largest = 0.0;
  for (std::size_t o = 0; o < model_.states(); ++o) {
    if (!memories_[o].wanted()) continue;
    const double deviation = std::sqrt(variance[o]);
    const double whitened = (state[o] - mean[o]) / deviation;
    if (policy_.capacity > 0) largest = std::max(largest, std::abs(whitened));
    memories_[o].store(regressor(), deviation, whitened);
  }
  return largest;
}

}  // namespace gpdm

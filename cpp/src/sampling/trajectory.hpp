#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "sampling/plants.hpp"
#include "support/buffer.hpp"

namespace gpdm {

/// One sample of a lagged regression: its regressor, its noise and its output map. How f is drawn is up to the caller,
/// who writes its values to `next` and then calls `move_on`.
class Trajectory {
 public:
  /// The model and the signals must outlive it.
  Trajectory(const Model& model, const Demand& demand, Signals& signals);
  static double bytes(const Model& model) noexcept;

  void start(const double* history, std::uint64_t sample) noexcept;
  /// This step's standard normal draws of f, or `given`.
  const double* innovations(const double* given) noexcept;
  /// Adds the noise to the values in `next`, and makes them the state.
  void move_on(unsigned dropped) noexcept;
  void diverge() noexcept;
  void touch() noexcept { values_.clear(); }

  [[nodiscard]] double* regressor() noexcept { return values_.data(); }
  [[nodiscard]] double* next() noexcept { return values_.data() + model_->history_size() + model_->inputs(); }
  [[nodiscard]] bool alive() const noexcept { return signals_->alive(); }

  /// Continues from a history that was reached after that many steps.
  void resume(const double* history, std::uint64_t steps, std::uint64_t forgotten) noexcept;

 private:
  /// Sets the output from the state, or diverges.
  void observe() noexcept;

  const Model* model_;
  Signals* signals_;
  Key key_;
  bool process_noise_;
  bool observation_noise_;
  Buffer values_;  ///< The regressor; the next state; the output; one step's draws of any stream.
  double* draws_;
  std::uint64_t sample_ = 0;
};

/// What all ways of sampling a lagged regression share. `Base` is Plants or SinglePlant.
template <class Base>
class Lagged : public Base {
 public:
  void diverge(std::size_t plant) noexcept final { members_[plant].diverge(); }
  [[nodiscard]] const double* history(std::size_t plant) noexcept final { return members_[plant].regressor(); }

 protected:
  Lagged(const Model& model, const Demand& demand, std::size_t size) : Base(size), model_(model) {
    members_.reserve(size);
    for (std::size_t b = 0; b < size; ++b) members_.emplace_back(model, demand, (*this)[b]);
  }

  static double member_bytes(const Model& model) noexcept {
    return sizeof(Signals) + sizeof(Trajectory) + Trajectory::bytes(model);
  }

  void start_members(PerSample histories, std::uint64_t first_sample, std::size_t count) noexcept {
    count_ = count;
    for (std::size_t b = 0; b < count; ++b) members_[b].start(histories[b], first_sample + b);
  }

  const Model& model_;
  std::vector<Trajectory> members_;
  std::size_t count_ = 0;  ///< Of the members, those that have started.
};

}  // namespace gpdm

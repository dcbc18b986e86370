#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "buffer.hpp"
#include "gpdm/model.hpp"
#include "gpdm/random.hpp"
#include "memory.hpp"

namespace gpdm {

/// The most trajectories that go through T together.
constexpr std::size_t max_group = 24;

/// One thread's room for k(Z, x): of one trajectory's outputs, or of one output of a group.
class Workspace {
 public:
  Workspace(const Model& model, std::size_t group);
  static double bytes(const Model& model, std::size_t group) noexcept;

  double* cross(std::size_t index) noexcept { return values_.data() + index * stride_; }
  void clear() noexcept { values_.clear(); }

 private:
  std::size_t stride_;
  Buffer values_;
};

/// The state of one sample, and the step that every way of simulating shares:
///
///     set_input → predict → (add_to_mean) → draw
///
/// Until `draw`, nothing has changed that a later step depends on. The caller flushes subnormals, and keeps the
/// model alive.
class Trajectory {
 public:
  struct Settings {
    MemoryPolicy memory;
    std::size_t room;  ///< Points per state that the memory holds before it must grow.
    Key key;
    bool mean_only;
    bool packed = false;  ///< A WindowPack holds the memory, and takes the place of `predict` and `draw`.
  };

  Trajectory(const Model& model, const Settings& settings);
  static double bytes(const Model& model, std::size_t room) noexcept;

  /// Begins `sample` at step 0, from model.history_size() values.
  void start(const double* history, std::uint64_t sample) noexcept;
  /// Writes to all storage. Call `start` afterwards.
  void clear() noexcept;
  /// Must precede a step, unless the room is the policy's capacity. Throws std::bad_alloc.
  void make_room() {
    for (Memory& memory : memories_) memory.make_room();
  }

  void set_input(const double* input) noexcept;
  /// Computes the distribution of f at the regressor, for at most `max_group` trajectories of one model.
  static void predict(Trajectory* const* group, std::size_t count, Workspace& workspace) noexcept;
  void add_to_mean(const double* offset) noexcept;
  /// Draws f, remembers it, adds the noise and moves on. `given` innovations replace the draws of f.
  void draw(const double* given) noexcept;
  /// The first part of `draw`: this step's standard normal draws of f, or `given`.
  const double* innovations(const double* given) noexcept;
  /// The last part of `draw`: adds the noise to the values of f, which are in `drawn`, and moves on.
  void move_on(unsigned dropped) noexcept;
  [[nodiscard]] double* drawn() noexcept { return values_.data() + mean_; }
  /// In place of `draw`: remembers a measured next state. Returns the largest stored residual, in deviations.
  double measure(const double* state) noexcept;
  /// Ends the trajectory at the current step: its state and output become NaN.
  void diverge() noexcept;

  [[nodiscard]] double* regressor() noexcept { return values_.data(); }
  [[nodiscard]] const double* history() const noexcept { return values_.data(); }
  [[nodiscard]] const double* state() const noexcept { return history() + newest_; }
  [[nodiscard]] const double* output() const noexcept { return values_.data() + output_; }
  /// The prediction of the next state, process noise included.
  [[nodiscard]] double mean(std::size_t i) const noexcept { return values_[mean_ + i]; }
  [[nodiscard]] double variance(std::size_t i) const noexcept;
  [[nodiscard]] std::uint64_t steps() const noexcept { return steps_; }
  [[nodiscard]] bool alive() const noexcept { return diverged_at_ < 0; }
  [[nodiscard]] std::int64_t diverged_at() const noexcept { return diverged_at_; }
  [[nodiscard]] std::uint64_t forgotten() const noexcept { return forgotten_; }

  /// See Simulator.
  [[nodiscard]] std::vector<double> snapshot() const;
  void restore(const double* snapshot, std::size_t size);

 private:
  /// `predict` for the outputs in [begin, end).
  static void predict(Trajectory* const* group, std::size_t count, std::size_t begin, std::size_t end,
                      Workspace& workspace) noexcept;
  /// Sets the output from the state, or diverges.
  void observe() noexcept;
  [[nodiscard]] std::size_t least_snapshot_size() const noexcept;

  const Model* model_;
  Settings settings_;
  bool process_noise_;
  bool observation_noise_;
  // Where each part begins in `values_`. The regressor comes first, and holds the state at `newest_`.
  std::size_t newest_;
  std::size_t mean_;
  std::size_t variance_;
  std::size_t output_;
  std::size_t draws_;
  Buffer values_;
  std::vector<Memory> memories_;
  std::uint64_t sample_ = 0;
  std::uint64_t steps_ = 0;
  std::uint64_t forgotten_ = 0;
  std::int64_t diverged_at_ = -1;
};

/// A copy of a few values. A call to memmove would cost more than the copy. `to` may lie before `from` and overlap it.
inline void copy_few(const double* from, std::size_t count, double* to) noexcept {
  for (std::size_t i = 0; i < count; ++i) {
    to[i] = from[i];
    asm volatile("");  // NOLINT(portability-no-assembler): it keeps the compiler from making the call after all.
  }
}

}  // namespace gpdm

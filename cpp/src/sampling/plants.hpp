// All that a simulation knows of sampled plants. Each way of sampling is a type behind this interface.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "gpdm/matrix.hpp"
#include "gpdm/memory_policy.hpp"
#include "gpdm/model.hpp"
#include "gpdm/random.hpp"

namespace gpdm {

/// What one sampled plant shows. The storage is its own, and stays where it is.
struct Signals {
  double* input = nullptr;  ///< Written by the caller before `step` or `predict`.
  double* state = nullptr;
  double* output = nullptr;
  std::uint64_t steps = 0;
  std::uint64_t forgotten = 0;
  std::int64_t diverged_at = -1;  ///< From that step on, the state and the output are NaN.

  [[nodiscard]] bool alive() const noexcept { return diverged_at < 0; }
};

/// A few sampled plants of one model that advance together, for one indirect call a step.
///
/// A plant's bits depend on the key and its sample's index, and on nothing else. The caller flushes subnormals, and
/// keeps the model alive.
class Plants {
 public:
  Plants(const Plants&) = delete;
  Plants& operator=(const Plants&) = delete;
  virtual ~Plants() = default;

  /// Begins `count` consecutive samples at step 0, each from model.history_size() values.
  virtual void start(PerSample histories, std::uint64_t first_sample, std::size_t count) noexcept = 0;
  /// Advances those that are alive. If given, `innovations` replace the standard normal draws of f, and `mean_offsets`
  /// add to its prior mean. Throws std::bad_alloc, and then changes nothing, if a memory cannot grow.
  virtual void step(PerSample innovations, PerSample mean_offsets) = 0;
  /// Ends a plant at its current step.
  virtual void diverge(std::size_t plant) noexcept = 0;
  /// A plant's current history, followed by its input. Only for a SinglePlant, or for plants that take mean offsets.
  [[nodiscard]] virtual const double* history(std::size_t plant) noexcept = 0;

  [[nodiscard]] Signals& operator[](std::size_t plant) noexcept { return signals_[plant]; }

 protected:
  explicit Plants(std::size_t size) : signals_(size) {}

 private:
  std::vector<Signals> signals_;
};

/// A plant that is on its own can do more. Simulator describes each of these.
class SinglePlant : public Plants {
 public:
  /// Throws like `step`.
  virtual void predict(double* mean, double* variance) = 0;
  [[nodiscard]] virtual std::vector<double> snapshot() = 0;
  virtual void restore(const double* snapshot, std::size_t size) = 0;
  /// Writes to all storage, so that no later step meets a page fault. Call `start` afterwards.
  virtual void touch() noexcept = 0;

 protected:
  using Plants::Plants;
};

/// The plants that a simulation wants.
struct Demand {
  MemoryPolicy memory;
  Key key;
  bool mean_only = false;
  std::size_t plants = 1;                       ///< For each thread.
  std::size_t steps = MemoryPolicy::unbounded;  ///< Unbounded for a simulator, which needs a SinglePlant.
  bool all_at_once = false;                     ///< No storage is reused, since all samples advance in lockstep.
  bool innovations = false;                     ///< Steps will be given them.
  bool mean_offsets = false;                    ///< Likewise.
};

/// How a demand is met. None of it changes a result.
struct Way {
  std::size_t size;  ///< Plants that advance together.
  double bytes;      ///< On the heap for that many, as far as can be known. Exact for a simulator.
  double flops;      ///< Roughly, for a step of one plant.
  double start_flops;
  std::unique_ptr<Plants> (*make)(const Model&, const Demand&, std::size_t size);
};

/// Throws std::invalid_argument if the model cannot be sampled in that way.
[[nodiscard]] Way choose_way(const Model& model, const Demand& demand);

template <class Kind>
std::unique_ptr<Plants> make_plants(const Model& model, const Demand& demand, std::size_t size) {
  return std::make_unique<Kind>(model, demand, size);
}

}  // namespace gpdm

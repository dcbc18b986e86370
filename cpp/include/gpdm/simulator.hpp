#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "gpdm/memory_policy.hpp"
#include "gpdm/model.hpp"
#include "gpdm/random.hpp"

namespace gpdm {

enum class Status : std::uint8_t {
  ok,
  non_finite_input,  ///< The call was refused, and the simulator is as it was.
  overflow,          ///< The trajectory has diverged. Its results are NaN until `reset`.
  out_of_memory,     ///< An unbounded memory could not grow. The simulator is as it was.
};

/// One sampled plant, advanced a step at a time. It belongs to one thread at a time; a copy forks it.
///
/// With a bounded memory, the constructor acquires and touches all storage. `step`, `predict` and `reset` then make
/// no allocation, lock or system call, and a step costs at most O(rank² + capacity · rank + capacity²) per state.
class Simulator {
 public:
  /// `initial` has `model.history_size()` values; for a state-space model it is the state. For a hidden-state model
  /// it is the latest rows, with NaN for what is missing, and the memory must not be a window.
  /// Throws std::invalid_argument or std::bad_alloc.
  Simulator(Model model, std::vector<double> initial, MemoryPolicy memory = {}, Key key = {}, std::uint64_t sample = 0);
  Simulator(const Simulator& other);
  Simulator& operator=(const Simulator& other);
  /// A simulator that was moved from can only be assigned to or destroyed.
  Simulator(Simulator&& other) noexcept;
  Simulator& operator=(Simulator&& other) noexcept;
  ~Simulator();

  /// The heap bytes that the constructor will ask for. For an unbounded memory, those before it first grows.
  [[nodiscard]] static std::size_t bytes_needed(const Model& model, MemoryPolicy memory);

  /// Applies `input` (model.inputs() values) and writes the next `output` (model.outputs() values). They may alias.
  /// `mean_offset`, if given, adds model.states() values to the prior mean at this step's regressor. A
  /// hidden-state model has no such mean, and ignores it.
  [[nodiscard]] Status step(const double* input, double* output, const double* mean_offset = nullptr) noexcept;
  /// Writes the distribution of the next state (model.states() values each), process noise included. Draws nothing.
  [[nodiscard]] Status predict(const double* input, double* mean, double* variance) noexcept;
  /// Returns to step 0 of the same sample.
  void reset() noexcept;
  /// Becomes what the constructor would make of another `initial`, which later resets return to. A whole function
  /// stays the same. A value that the constructor would refuse gives `non_finite_input`.
  [[nodiscard]] Status reset(const double* initial) noexcept;

  [[nodiscard]] const Model& model() const noexcept;
  [[nodiscard]] const double* state() const noexcept;
  [[nodiscard]] const double* output() const noexcept;
  /// The current history, laid out like `initial`.
  [[nodiscard]] const double* history() const noexcept;
  [[nodiscard]] std::uint64_t steps() const noexcept;
  /// The value of `steps()` at which the trajectory became NaN, or −1.
  [[nodiscard]] std::int64_t diverged_at() const noexcept;
  /// Points dropped from the memory, over all states.
  [[nodiscard]] std::uint64_t forgotten() const noexcept;

  /// All that changes during a run, as numbers. It starts with the history, and zeros after that are step 0.
  /// With a bounded memory its length is fixed.
  [[nodiscard]] std::vector<double> snapshot() const;
  /// Continues from a snapshot of a simulator with the same model and memory. A snapshot holds no whole function, so
  /// for one of those, or for a hidden-state model, the key and the sample must be the same too.
  /// Throws std::invalid_argument, before changing anything, if it cannot be one.
  void restore(const double* snapshot, std::size_t size);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace gpdm

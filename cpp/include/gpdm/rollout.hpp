#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>

#include "gpdm/controller.hpp"
#include "gpdm/matrix.hpp"
#include "gpdm/memory_policy.hpp"
#include "gpdm/model.hpp"
#include "gpdm/random.hpp"

namespace gpdm {

/// A function of all samples at once, called on the caller's thread at step t. `in` and `out` have a row per sample,
/// and the rows of diverged samples are NaN in `in`. Any hook makes the samples advance in lockstep, so that all
/// their memories exist at the same time.
struct Hook {
  std::function<void(std::size_t t, const Matrix& in, Matrix& out)> call{};
  std::size_t columns = 0;  ///< Of `out`.
};

/// A batch of trajectories to draw.
struct Rollout {
  std::size_t samples = 1;
  std::size_t steps = 0;
  PerSample initial{};      ///< model.history_size() values.
  PerSample inputs{};       ///< steps × inputs; zero if null.
  PerSample innovations{};  ///< steps × states, in place of the standard normal draws of f; may be null.
  MemoryPolicy memory{};
  Key key{};
  std::uint64_t first_sample = 0;
  bool mean_only = false;  ///< Feed the posterior mean back, with no noise of any kind.
  std::size_t threads = 1;
  Controller controller{};  ///< Its result is added to `inputs`.

  Hook control{};  ///< Outputs → a term added to the inputs.
  Hook mean{};     ///< Regressors → a term added to the prior mean.
  Hook observe{};  ///< States → outputs, in place of the model's observation.
  Poll poll{};
};

/// The caller's storage for a rollout's results, row-major.
struct Record {
  double* states = nullptr;             ///< samples × (steps + 1) × states; may be null.
  double* outputs = nullptr;            ///< samples × (steps + 1) × outputs
  double* inputs = nullptr;             ///< samples × steps × inputs, as applied.
  std::int64_t* diverged_at = nullptr;  ///< samples: the first row of `outputs` that is NaN, or −1.
  std::int64_t* forgotten = nullptr;    ///< samples: points dropped from the memory.
};

/// Draws the batch. A sample has the same bits as in a Simulator, whatever the batch's size and threads.
void simulate(const Model& model, const Rollout& rollout, const Record& record);

/// The heap bytes that `simulate` may need beside the record. An unbounded memory is counted before it grows.
[[nodiscard]] double working_bytes(const Model& model, const Rollout& rollout);

}  // namespace gpdm

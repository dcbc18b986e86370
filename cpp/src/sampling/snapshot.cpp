// A trajectory's changing state as numbers: the history, the steps taken, the points forgotten, each memory's record,
// and zeros up to the length that a full bounded memory would take. A diverged trajectory has a history of NaN.
#include <algorithm>
#include <cmath>

#include "checks.hpp"
#include "trajectory.hpp"

namespace gpdm {
namespace {

constexpr const char* mismatch = "the snapshot does not come from a simulator with this model and memory";

/// Rounds, because tools that treat a snapshot as a state vector perturb it to take derivatives.
std::uint64_t whole(double value) {
  require(value > -0.5 && value < 0x1p53, mismatch);
  return static_cast<std::uint64_t>(std::llround(value));
}

}  // namespace

std::size_t Trajectory::least_snapshot_size() const noexcept {
  const bool bounded = settings_.memory.capacity != MemoryPolicy::unbounded;
  double size = static_cast<double>(model_->history_size()) + 2;
  for (std::size_t o = 0; o < memories_.size(); ++o) {
    size +=
        Memory::record_size(model_->gp().posterior(o), bounded ? static_cast<double>(settings_.memory.capacity) : 0);
  }
  return static_cast<std::size_t>(size);
}

std::vector<double> Trajectory::snapshot() const {
  std::vector<double> record(history(), history() + model_->history_size());
  record.reserve(least_snapshot_size());
  record.push_back(static_cast<double>(steps_));
  record.push_back(static_cast<double>(forgotten_));
  for (const Memory& memory : memories_) memory.write(record);
  record.resize(std::max(record.size(), least_snapshot_size()));
  return record;
}

void Trajectory::restore(const double* snapshot, std::size_t size) {
  require(size >= least_snapshot_size(), mismatch);
  const std::size_t counters = model_->history_size();
  const std::uint64_t steps = whole(snapshot[counters]);
  const std::uint64_t forgotten = whole(snapshot[counters + 1]);

  std::vector<std::size_t> starts;
  std::size_t at = counters + 2;
  std::uint64_t drawn = forgotten;
  for (std::size_t o = 0; o < memories_.size(); ++o) {
    require(at < size, mismatch);
    const std::uint64_t points = whole(snapshot[at]);
    const double length = Memory::record_size(model_->gp().posterior(o), static_cast<double>(points));
    require(points <= settings_.memory.capacity && length <= static_cast<double>(size - at), mismatch);
    memories_[o].reserve(points);
    drawn += points;
    starts.push_back(at);
    at += static_cast<std::size_t>(length);
  }
  require(drawn <= steps * memories_.size(), mismatch);

  for (std::size_t o = 0; o < memories_.size(); ++o)
    memories_[o].read(snapshot + starts[o] + 1, whole(snapshot[starts[o]]));
  std::copy_n(snapshot, counters, regressor());
  steps_ = steps;
  forgotten_ = forgotten;
  diverged_at_ = -1;
  observe();
}

}  // namespace gpdm

// A remembering plant's changing state as numbers: the history, the steps taken, the points forgotten, each memory's
// record, and zeros up to the length that a full bounded memory would take. A diverged trajectory has a history of NaN.
#include <algorithm>

#include "sampling/remembering.hpp"
#include "sampling/snapshot.hpp"

namespace gpdm {

std::size_t Remembering::least_snapshot_size() const noexcept {
  const bool bounded = policy_.capacity != MemoryPolicy::unbounded;
  double size = static_cast<double>(model_.history_size()) + 2;
  for (std::size_t o = 0; o < memories_.size(); ++o) {
    size += Memory<double>::record_size(model_.gp().posterior(o), bounded ? static_cast<double>(policy_.capacity) : 0);
  }
  return static_cast<std::size_t>(size);
}

std::vector<double> Remembering::snapshot() {
  std::vector<double> record(regressor(), regressor() + model_.history_size());
  record.reserve(least_snapshot_size());
  record.push_back(static_cast<double>((*this)[0].steps));
  record.push_back(static_cast<double>((*this)[0].forgotten));
  for (const Memory<double>& each : memories_) each.write(record);
  record.resize(std::max(record.size(), least_snapshot_size()));
  return record;
}

void Remembering::restore(const double* snapshot, std::size_t size) {
  require(size >= least_snapshot_size(), mismatch);
  const std::size_t counters = model_.history_size();
  const std::uint64_t steps = whole(snapshot[counters]);
  const std::uint64_t forgotten = whole(snapshot[counters + 1]);

  std::vector<std::size_t> starts;
  std::size_t at = counters + 2;
  std::uint64_t drawn = forgotten;
  for (std::size_t o = 0; o < memories_.size(); ++o) {
    require(at < size, mismatch);
    const std::uint64_t points = whole(snapshot[at]);
    const double length = Memory<double>::record_size(model_.gp().posterior(o), static_cast<double>(points));
    require(points <= policy_.capacity && length <= static_cast<double>(size - at), mismatch);
    memories_[o].reserve(points);
    drawn += points;
    starts.push_back(at);
    at += static_cast<std::size_t>(length);
  }
  require(drawn <= steps * memories_.size(), mismatch);

  for (std::size_t o = 0; o < memories_.size(); ++o)
    memories_[o].read(snapshot + starts[o] + 1, whole(snapshot[starts[o]]));
  members_[0].resume(snapshot, steps, forgotten);
}

}  // namespace gpdm

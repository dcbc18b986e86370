#include "gpdm/estimator.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

#include "dynamics/tracker.hpp"
#include "sampling/hidden_plants.hpp"
#include "support/checks.hpp"
#include "support/flush_subnormals.hpp"
#include "support/normal.hpp"

namespace gpdm {
namespace {

/// Sampled plants that are filtered beside the likeliest. Without them, the variance of a plant that has no disturbance
/// would fall to zero. Sixteen give their share of the deviation to about a fifth.
constexpr std::size_t companions = 16;

bool has_infinity(const double* values, std::size_t size) noexcept {
  return std::any_of(values, values + size, [](double value) { return std::isinf(value); });
}

}  // namespace

struct Estimator::Parts {
  Parts(Model of, const double* initial)
      : model(std::move(of)), rows(model), history(model.history_size()), shown(3 * model.outputs()) {
    const HiddenState& hidden = *model.hidden_state();
    trackers.emplace_back(hidden, 0, hidden.members[0].mode, 0.0);
    for (HiddenSample& sample : hidden_samples(model, {}, initial, 0, companions)) {
      const double aside = normal_quantile((static_cast<double>(trackers.size()) - 0.5) / companions);
      trackers.emplace_back(hidden, sample.member, std::move(sample.values), aside);
    }
  }

  [[nodiscard]] double* surprise() noexcept { return shown.data() + 2 * model.outputs(); }
  [[nodiscard]] Status status() const noexcept {
    return all_finite(shown.data(), 2 * model.outputs()) ? Status::ok : Status::overflow;
  }

  /// A companion that has overflowed is left out.
  Status show() noexcept {
    const HiddenState::Scale& scale = model.hidden_state()->outputs;
    for (std::size_t o = 0; o < model.outputs(); ++o) {
      const double mean = trackers[0].mean(o);
      double squares = 0.0;
      double count = 0.0;
      for (std::size_t k = 1; k < trackers.size(); ++k) {
        const double gap = trackers[k].mean(o) - mean;
        if (!std::isfinite(gap * gap)) continue;
        squares += gap * gap;
        ++count;
      }
      shown[o] = scale.from_standard(o, mean);
      shown[model.outputs() + o] = scale.spread[o] * scale.spread[o] * (trackers[0].variance(o) + squares / count);
    }
    if (status() != Status::ok) std::fill(shown.begin(), shown.end(), nan);
    return status();
  }

  Model model;
  LatestRows rows;
  std::deque<Tracker> trackers;  ///< The likeliest, and then the companions.
  std::vector<double> history;
  std::vector<double> shown;  ///< The means, the variances and the surprises.
};

Estimator::Estimator(Model model, const std::vector<double>& initial) {
  require(model.hidden_state() != nullptr, "an estimator needs a hidden-state model: fit one with gpdm.identify");
  require_size("the length of initial", initial.size(), model.history_size());
  require(!has_infinity(initial.data(), initial.size()), "initial must be finite, or NaN where it is missing");
  const FlushSubnormals flush;
  parts_ = std::make_unique<Parts>(std::move(model), initial.data());
  // This binds the library calls that only a measurement at a sensor's limit makes.
  const volatile double rare = 1.0;
  [[maybe_unused]] const volatile double rehearsed = Censored(rare).share;
  static_cast<void>(reset(initial.data()));
}

Estimator::Estimator(const Estimator& other)
    : Estimator(other.model(), std::vector<double>(other.model().history_size(), nan)) {
  const std::vector<double> state = other.snapshot();
  restore(state.data(), state.size());
}

Estimator& Estimator::operator=(const Estimator& other) {
  if (this != &other) *this = Estimator(other);
  return *this;
}

Estimator::Estimator(Estimator&& other) noexcept = default;
Estimator& Estimator::operator=(Estimator&& other) noexcept = default;
Estimator::~Estimator() = default;

Status Estimator::step(const double* input, const double* output) noexcept {
  Parts& p = *parts_;
  if (!all_finite(input, model().inputs()) || has_infinity(output, model().outputs())) return Status::non_finite_input;
  if (p.status() != Status::ok) return Status::overflow;
  const FlushSubnormals flush;
  p.rows.push(input, output);
  for (Tracker& tracker : p.trackers) tracker.predict(p.rows);
  for (std::size_t o = 0; o < model().outputs(); ++o) p.surprise()[o] = p.trackers[0].surprise(o);
  for (Tracker& tracker : p.trackers) tracker.observe();
  return p.show();
}

Status Estimator::reset(const double* initial) noexcept {
  Parts& p = *parts_;
  if (has_infinity(initial, model().history_size())) return Status::non_finite_input;
  const FlushSubnormals flush;
  p.rows.assign(initial);
  for (Tracker& tracker : p.trackers) tracker.start(p.rows);
  std::fill_n(p.surprise(), model().outputs(), nan);
  return p.show();
}

const Model& Estimator::model() const noexcept { return parts_->model; }
const double* Estimator::mean() const noexcept { return parts_->shown.data(); }
const double* Estimator::variance() const noexcept { return mean() + model().outputs(); }
const double* Estimator::surprise() const noexcept { return parts_->surprise(); }

const double* Estimator::history() const noexcept {
  parts_->rows.unroll(parts_->history.data());
  return parts_->history.data();
}

// A snapshot is the history, what is shown, and that of each tracker.
std::vector<double> Estimator::snapshot() const {
  std::vector<double> record(model().history_size());
  parts_->rows.unroll(record.data());
  record.insert(record.end(), parts_->shown.begin(), parts_->shown.end());
  for (Tracker& tracker : parts_->trackers) {
    const std::size_t first = record.size();
    record.resize(first + tracker.snapshot_size());
    tracker.save(&record[first]);
  }
  return record;
}

void Estimator::restore(const double* snapshot, std::size_t size) {
  constexpr const char* foreign = "the snapshot does not come from an estimator of this model";
  Parts& p = *parts_;
  const std::size_t first = p.history.size() + p.shown.size();
  std::size_t end = first;
  for (const Tracker& tracker : p.trackers) {
    require(end < size && snapshot[end] >= 0 && snapshot[end] <= static_cast<double>(tracker.most_columns()), foreign);
    end += tracker.snapshot_size();
  }
  require(end == size, foreign);
  p.rows.assign(snapshot);
  std::copy(snapshot + p.history.size(), snapshot + first, p.shown.begin());
  snapshot += first;
  for (Tracker& tracker : p.trackers) {
    tracker.restore(snapshot, p.rows);
    snapshot += tracker.snapshot_size();
  }
}

}  // namespace gpdm

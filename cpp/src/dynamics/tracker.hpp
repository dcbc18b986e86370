#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "dynamics/backlashes.hpp"
#include "dynamics/filter.hpp"
#include "dynamics/hidden_state.hpp"
#include "dynamics/latest_rows.hpp"

namespace gpdm {

/// The filter of one structure with one list of its values, on rows in the data's units. It stays where it was made.
/// Nothing allocates after construction.
class Tracker {
 public:
  /// It starts each backlash `aside` deviations from its likeliest position.
  Tracker(const HiddenState& hidden, std::size_t member, std::vector<double> values, double aside)
      : hidden_(hidden),
        diagram_(hidden.members[member].diagram),
        values_(std::move(values)),
        aside_(aside),
        backlashes_(diagram_.inputs().size()),
        plant_(hidden.sizes()),
        filter_(hidden.sizes()),
        outputs_(diagram_.outputs()),
        misses_(diagram_.outputs()),
        zeros_(diagram_.held().size()) {
    filter_.touch();
  }
  Tracker(const Tracker&) = delete;
  Tracker& operator=(const Tracker&) = delete;
  ~Tracker() = default;

  /// Filters the rows. As at the start of a simulation, the older half is let go while the plant cannot have made them.
  void start(const LatestRows& rows) noexcept {
    std::size_t oldest = rows.oldest_telling();
    std::size_t measured = 0;
    while (measured < oldest && !rows.is_measured(measured)) ++measured;
    clear(rows, oldest + 1);
    read(rows, oldest);
    backlashes_.find(plant_, [&] { return run(rows, oldest, measured); });
    Backlashes<double>::each(diagram_, [&](std::size_t i, std::size_t) { backlashes_.draw(0, i, aside_); });
    for (; oldest > measured; oldest = measured + (oldest - measured - 1) / 2) {
      run(rows, oldest, measured);
      if (!is_too_far()) break;
    }
    run(rows, oldest, measured);
  }

  /// Steps to the row of that age.
  void predict(const LatestRows& rows, std::size_t age = 0) noexcept {
    read(rows, age);
    filter_.predict();
  }
  /// Between `predict` and `observe`, so that one output's error does not show in another's.
  [[nodiscard]] double surprise(std::size_t o) noexcept {
    if (std::isnan(outputs_[o])) return outputs_[o];
    double share = 1.0;
    const double variance = filter_.variance(o) + filter_.noise_variance(o);
    const Innovation<double> found = Filter<double>::correct(plant_, o, outputs_[o], variance, zeros_.data(), share);
    return found.error * found.error / found.variance;
  }
  /// Gives the sum of each squared innovation over its variance.
  double observe() noexcept {
    double misfit = 0.0;
    for (std::size_t o = 0; o < outputs_.size(); ++o) {
      if (std::isnan(outputs_[o])) continue;
      const Innovation<double> found = filter_.observe(o, outputs_[o]);
      misfit += found.error * found.error / found.variance;
    }
    return misfit;
  }

  /// Both are standardised.
  [[nodiscard]] double mean(std::size_t o) noexcept { return plant_.held(diagram_.first_sensor() + o); }
  [[nodiscard]] double variance(std::size_t o) noexcept { return filter_.variance(o); }

  /// A snapshot is the number of columns, the held signals, and the rows of the covariance's root.
  [[nodiscard]] std::size_t most_columns() const noexcept { return 2 * tracked() + diagram_.noises().size(); }
  [[nodiscard]] std::size_t snapshot_size() const noexcept {
    return 1 + diagram_.held().size() + tracked() * most_columns();
  }
  void save(double* to) noexcept {
    *to++ = static_cast<double>(filter_.columns());
    for (std::size_t k = 0; k < diagram_.held().size(); ++k) *to++ = plant_.held(k);
    for (std::size_t i = 0; i < tracked(); ++i)
      std::copy_n(filter_.held_row(i), filter_.columns(), to + i * most_columns());
  }
  void restore(const double* from, const LatestRows& rows) noexcept {
    clear(rows, 0);
    filter_.set_columns(static_cast<std::size_t>(*from++));
    for (std::size_t k = 0; k < diagram_.held().size(); ++k) plant_.held(k) = *from++;
    for (std::size_t i = 0; i < tracked(); ++i)
      std::copy_n(from + i * most_columns(), filter_.columns(), filter_.held_row(i));
  }

 private:
  [[nodiscard]] std::size_t tracked() const noexcept { return diagram_.held().size() - diagram_.first_state(); }

  /// Leaves nothing but the inputs within their dead times, from the age `newest` back.
  void clear(const LatestRows& rows, std::size_t newest) noexcept {
    plant_.adopt(diagram_);
    plant_.load(0, values_.data());
    filter_.attach(plant_);
    for (std::size_t i = 0; i < diagram_.inputs().size(); ++i) {
      for (std::size_t back = 0; back <= hidden_.longest_delay; ++back)
        plant_.set_past(i, back + 1, hidden_.inputs.to_standard(i, rows.input(newest + back, i)));
    }
  }
  void read(const LatestRows& rows, std::size_t age) noexcept {
    for (std::size_t i = 0; i < diagram_.inputs().size(); ++i)
      plant_.set_input(i, hidden_.inputs.to_standard(i, rows.input(age, i)));
    for (std::size_t o = 0; o < outputs_.size(); ++o) outputs_[o] = hidden_.outputs.to_standard(o, rows.output(age, o));
  }

  /// It keeps how far the outputs of the age `measured` lie from their forecasts, and gives the rows' misfit.
  double run(const LatestRows& rows, std::size_t oldest, std::size_t measured) noexcept {
    clear(rows, oldest + 1);
    read(rows, oldest);
    backlashes_.place(plant_);
    filter_.begin(outputs_.data());
    double misfit = 0.0;
    for (std::size_t age = oldest + 1; age-- > 0;) {
      predict(rows, age);
      for (std::size_t o = 0; o < outputs_.size() && age == measured; ++o)
        misses_[o] = outputs_[o] - plant_.measured(o, 0.0, true);
      misfit += observe();
    }
    return misfit;
  }

  /// Whether a miss, with the drift counted in, is over a tenth of the spread and five deviations. It spoils the
  /// filter.
  bool is_too_far() noexcept {
    const auto coming = [&](std::size_t o) { return plant_.signals()[diagram_.sensor(o).source]; };
    plant_.evaluate<Stepper<double>::plain>();
    for (std::size_t o = 0; o < outputs_.size(); ++o) misses_[o] += coming(o);
    for (std::size_t k = diagram_.first_disturbance(); k < diagram_.first_sensor(); ++k) plant_.held(k) = 0.0;
    bool found = false;
    filter_.look_ahead(true, [&](std::size_t o, double variance) {
      found = found ||
              std::abs(misses_[o] - coming(o)) > std::max(0.1, 5 * std::sqrt(variance + filter_.noise_variance(o)));
    });
    return found;
  }

  const HiddenState& hidden_;
  const Diagram& diagram_;
  std::vector<double> values_;
  double aside_;
  Backlashes<double> backlashes_;
  Stepper<double> plant_;
  Filter<double> filter_;
  std::vector<double> outputs_;  ///< Of the latest row, standardised.
  std::vector<double> misses_;
  std::vector<double> zeros_;  ///< Covariances with which a measurement moves nothing.
};

}  // namespace gpdm

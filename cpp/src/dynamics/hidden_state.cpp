#include "dynamics/hidden_state.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/checks.hpp"

namespace gpdm {
namespace {

void check_scale(const HiddenState::Scale& scale, std::size_t size) {
  require_size("the number of centres", scale.centre.size(), size);
  require_size("the number of spreads", scale.spread.size(), size);
  require_finite("a signal's centre", scale.centre);
  for (const double spread : scale.spread) require(std::isnormal(spread) && spread > 0, "a spread must be positive");
}

void check_structure(const Structure& s, std::size_t inputs, std::size_t outputs) {
  require(s.map.inputs() == inputs && s.map.outputs() == outputs, "a structure has the wrong number of signals");
  require(std::isnormal(s.weight) && s.weight > 0, "a structure's weight must be positive");
  require(s.spread.rows() == 0 || s.spread.columns() == s.map.parameters.size(), "a posterior has the wrong width");
  require(s.anchors.rows() == 0 || s.anchors.columns() == s.map.order(), "an anchor has the wrong length");
  require_size("the number of disturbances", s.disturbances.size(), outputs);
  require(s.mixing.rows() == outputs && s.mixing.columns() == outputs, "the innovations' mixing has the wrong shape");
  for (const auto* values : {&s.map.parameters, &s.spread.values(), &s.mixing.values(), &s.anchors.values()})
    require_finite("a structure", *values);
  for (std::size_t o = 0; o < outputs; ++o) require(std::isnormal(s.deviation(o)), "an innovation must be positive");
}

}  // namespace

HiddenMap::HiddenMap(std::size_t order, std::size_t units, std::size_t inputs, std::size_t outputs,
                     std::vector<double> values)
    : parameters(std::move(values)), order_(order), units_(units), inputs_(inputs), outputs_(outputs) {
  require(order >= 1 && outputs >= 1, "a hidden-state map needs a state and an output");
  require(std::max({order, units, inputs, outputs}) <= 1U << 20, "a hidden-state map is too large");
  require_size("the number of a hidden-state map's parameters", parameters.size(), gain(order));
}

// Levinson's recursion.
Disturbance::Disturbance(std::vector<double> reflections, double white_share)
    : reflections_(std::move(reflections)), white_share_(white_share) {
  require(lags() <= most_lags, "a disturbance has too many lags");
  require(white_share >= 0 && white_share <= 1, "the share of white noise must be from 0 to 1");
  forecasts_ = Matrix(lags() + 1, lags());
  errors_.assign(lags() + 1, 1.0);
  for (std::size_t k = 0; k < lags(); ++k) {
    const double r = reflections_[k];
    require(std::abs(r) < 1, "a disturbance must be stationary");
    for (std::size_t j = 0; j < k; ++j) forecasts_.row(k + 1)[j] = forecast(k)[j] - r * forecast(k)[k - 1 - j];
    forecasts_.row(k + 1)[k] = r;
  }
  for (std::size_t k = lags(); k-- > 0;)
    errors_[k] = errors_[k + 1] / std::sqrt((1 - reflections_[k]) * (1 + reflections_[k]));
}

double Structure::deviation(std::size_t output) const noexcept {
  double variance = 0.0;
  for (std::size_t j = 0; j <= output; ++j) variance += mixing.row(output)[j] * mixing.row(output)[j];
  return std::sqrt(variance);
}

std::size_t HiddenState::longest_delay() const noexcept {
  return delays.empty() ? 0 : *std::max_element(delays.begin(), delays.end());
}

HiddenState::Sizes HiddenState::sizes() const noexcept {
  Sizes most;
  for (const Structure& s : structures) {
    most.order = std::max(most.order, s.map.order());
    most.units = std::max(most.units, s.map.units());
    most.rank = std::max(most.rank, s.spread.rows());
    most.parameters = std::max(most.parameters, s.map.parameters.size());
    for (const Disturbance& d : s.disturbances) most.lags = std::max(most.lags, d.lags());
  }
  return most;
}

void HiddenState::check() const {
  require(!structures.empty() && structures.size() <= 64, "a hidden-state model has from 1 to 64 structures");
  require(longest_delay() <= most_rows, "a delay is too long");
  check_scale(inputs, delays.size());
  check_scale(outputs, structures[0].map.outputs());
  for (const Structure& s : structures) check_structure(s, delays.size(), outputs.centre.size());
}

}  // namespace gpdm

#include "sampling/hidden_draw.hpp"

#include <algorithm>
#include <array>

#include "support/normal.hpp"

namespace gpdm {
namespace {

/// Of the parameters, the normal draws, ξ, the next values and the disturbances.
std::array<std::size_t, 5> draw_sizes(const Model& model) noexcept {
  const HiddenState::Sizes most = model.hidden_state()->sizes();
  return {most.parameters, std::max({most.rank, most.order, most.lags + 1, model.outputs()}),
          most.order + model.inputs() + 1, most.order + 2 * model.outputs(), model.outputs() * (most.lags + 1)};
}

double forecast(const Disturbance& disturbance, std::size_t known, const double* nearest, std::ptrdiff_t way) noexcept {
  double total = 0.0;
  for (std::size_t j = 0; j < known; ++j)
    total += disturbance.forecast(known)[j] * nearest[way * static_cast<std::ptrdiff_t>(j)];
  return total;
}

}  // namespace

HiddenDraw::HiddenDraw(const Model& model, const Demand& demand)
    : model_(model),
      hidden_(*model.hidden_state()),
      sizes_(hidden_.sizes()),
      key_(demand.key),
      mean_only_(demand.mean_only),
      estimator_(model),
      parameters_(draw_sizes(model)[0]),
      normals_(draw_sizes(model)[1]),
      regressor_(draw_sizes(model)[2]),
      next_(draw_sizes(model)[3]),
      disturbances_(draw_sizes(model)[4]),
      units_(sizes_.units) {}

double HiddenDraw::bytes(const Model& model) noexcept {
  double total =
      StartEstimator::bytes(model) + static_cast<double>(model.hidden_state()->sizes().units * sizeof(HiddenMap::Unit));
  for (const std::size_t size : draw_sizes(model)) total += Buffer::bytes(static_cast<double>(size));
  return total;
}

void HiddenDraw::touch() noexcept {
  estimator_.touch();
  for (Buffer* buffer : {&parameters_, &normals_, &regressor_, &next_, &disturbances_}) buffer->clear();
}

// Steps of the golden ratio from a random point. Any one sample is a fair draw, and any run of them is shared out
// almost exactly.
std::size_t HiddenDraw::choose_structure(std::uint64_t sample) const noexcept {
  if (mean_only_) return 0;
  const std::uint64_t turn =
      philox({static_cast<std::uint64_t>(Stream::probes), 0}, key_.bits)[0] + sample * 0x9E3779B97F4A7C15U;
  double left = 0.0;
  for (const Structure& s : hidden_.structures) left += s.weight;
  left *= uniform(turn);
  std::size_t index = 0;
  while (index + 1 < hidden_.structures.size() && left >= hidden_.structures[index].weight)
    left -= hidden_.structures[index++].weight;
  return index;
}

const double* HiddenDraw::normals(std::size_t count) noexcept {
  if (!mean_only_) draw_normals_from(key_, Stream::function, sample_, batches_++ << 32, normals_.data(), count);
  return normals_.data();
}

void HiddenDraw::draw(const double* history, std::uint64_t sample) noexcept {
  sample_ = sample;
  batches_ = 0;
  chosen_ = choose_structure(sample);
  const Structure& s = structure();
  std::copy(s.map.parameters.begin(), s.map.parameters.end(), parameters_.data());
  const double* z = normals(s.spread.rows());
  for (std::size_t r = 0; r < s.spread.rows(); ++r) {
    for (std::size_t k = 0; k < s.spread.columns(); ++k) parameters_[k] += z[r] * s.spread.row(r)[k];
  }
  estimator_.read(history);
  const StartEstimator::Estimate& estimate = estimator_.estimate(chosen_);
  draw_around(estimate);
  for (std::size_t row = estimate.next_row; row < model_.dynamics().output_lags; ++row) run_unmeasured(row);
  if (mean_only_) disturbances_.clear();
}

void HiddenDraw::draw_around(const StartEstimator::Estimate& estimate) noexcept {
  const Structure& s = structure();
  const std::size_t n = s.map.order();
  const double* z = normals(n);
  const auto value = [&](std::size_t row) {
    const double* from = &estimate.rows[row * estimator_.width()];
    double total = from[0];
    for (std::size_t k = 0; k < n; ++k) total += from[1 + k] * z[k];
    return total;
  };
  for (std::size_t i = 0; i < n; ++i) regressor_[i] = value(i);
  for (std::size_t o = 0; o < model_.outputs(); ++o) {
    next_[n + o] = value(estimator_.forecast_row(o));
    for (std::size_t age = 0; age < estimate.known; ++age)
      disturbances_[o * (sizes_.lags + 1) + age] = value(estimator_.disturbance_row(o, age));
  }
  // A stationary process looks the same backwards, so the values before the history are drawn in that direction.
  for (std::size_t o = 0; o < model_.outputs(); ++o) {
    const Disturbance& d = s.disturbances[o];
    double* e = &disturbances_[o * (sizes_.lags + 1)];
    const double* draws = normals(sizes_.lags + 1 - estimate.known);
    for (std::size_t age = estimate.known; age <= sizes_.lags; ++age) {
      const std::size_t known = std::min(age, d.lags());
      e[age] = (age == 0 ? 0.0 : forecast(d, known, e + age - 1, -1)) + s.deviation(o) * d.error(known) * *draws++;
    }
  }
}

void HiddenDraw::run_unmeasured(std::size_t row) noexcept {
  const Structure& s = structure();
  estimator_.drive(row, &regressor_[s.map.order()]);
  s.map.evaluate(parameters_.data(), regressor_.data(), units_.data(), next_.data());
  const double* z = normals(model_.outputs());
  double* newest = &next_[s.map.rows()];
  for (std::size_t o = 0; o < model_.outputs(); ++o) {
    double* e = &disturbances_[o * (sizes_.lags + 1)];
    newest[o] = forecast(s.disturbances[o], s.disturbances[o].lags(), e, 1);
    for (std::size_t j = 0; j <= o; ++j) newest[o] += s.mixing.row(o)[j] * z[j];
    std::copy_backward(e, e + sizes_.lags, e + sizes_.lags + 1);
    e[0] = newest[o];
  }
  s.map.correct(next_.data(), newest, regressor_.data());
}

double HiddenDraw::clean_output(std::size_t o) const noexcept {
  const Disturbance& d = structure().disturbances[o];
  return output(o) - d.white_share() * (*disturbance(o) - forecast(d, d.lags(), disturbance(o) + 1, 1));
}

}  // namespace gpdm

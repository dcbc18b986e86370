#include "sampling/hidden_start.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace gpdm {
namespace {

/// The states have unit covariance over the log. A start may lie somewhat further out.
constexpr double prior_precision_root = 0.7071067811865476;

enum Plain : std::uint8_t { regressor, mapped, spare, rest, best, other, move, trial, plain_arrays };

/// Folds the equation row[1…] · δ = row[0] into the triangle.
void rotate_into(double* triangle, std::size_t stride, double* row, std::size_t size) noexcept {
  for (std::size_t i = 1; i <= size; ++i, triangle += stride) {
    const double inverse = 1 / std::sqrt(triangle[i] * triangle[i] + row[i] * row[i]);
    const double c = triangle[i] * inverse;
    const double s = row[i] * inverse;
    const auto rotate = [&](std::size_t k) {
      const double kept = triangle[k];
      triangle[k] = c * kept + s * row[k];
      row[k] = c * row[k] - s * kept;
    };
    rotate(0);
    for (std::size_t k = i; k <= size; ++k) rotate(k);
  }
}

}  // namespace

struct StartEstimator::Layout {
  explicit Layout(const Model& model) noexcept {
    const HiddenState::Sizes most = model.hidden_state()->sizes();
    const std::size_t width = most.order + 1;
    plain = most.order + model.inputs() + model.outputs() + 1;
    work = width * (3 * most.order + model.outputs() * (1 + model.dynamics().output_lags)) + plain_arrays * plain;
    estimate = width * (most.order + model.outputs() * (most.lags + 2));
  }

  std::size_t plain;
  std::size_t work;
  std::size_t estimate;
};

StartEstimator::StartEstimator(const Model& model)
    : model_(model),
      hidden_(*model.hidden_state()),
      sizes_(hidden_.sizes()),
      rows_(model.dynamics().output_lags),
      plain_size_(Layout(model).plain),
      given_(model.history_size()),
      history_(model.history_size()),
      estimates_(hidden_.structures.size()),
      known_(model.outputs()),
      units_(sizes_.units),
      work_(Layout(model).work),
      state_(work_.data()),
      next_(state_ + sizes_.order * width()),
      residuals_(next_ + (sizes_.order + model.outputs()) * width()),
      triangle_(residuals_ + rows_ * model.outputs() * width()),
      plain_(triangle_ + sizes_.order * width()) {
  for (Estimate& each : estimates_) each.rows = Buffer(Layout(model).estimate);
}

double StartEstimator::bytes(const Model& model) noexcept {
  const Layout layout(model);
  const HiddenState& hidden = *model.hidden_state();
  return 2 * Buffer::bytes(static_cast<double>(model.history_size())) +
         Buffer::bytes(static_cast<double>(layout.work)) +
         static_cast<double>(hidden.sizes().units * sizeof(HiddenMap::Unit) + model.outputs() * sizeof(std::size_t)) +
         static_cast<double>(hidden.structures.size()) *
             (sizeof(Estimate) + Buffer::bytes(static_cast<double>(layout.estimate)));
}

void StartEstimator::touch() noexcept {
  for (Buffer* buffer : {&given_, &history_, &work_}) buffer->clear();
  for (Estimate& each : estimates_) each.rows.clear();
  has_history_ = false;
}

void StartEstimator::read(const double* history) noexcept {
  const std::size_t size = given_.size();
  if (has_history_ && std::memcmp(history, given_.data(), size * sizeof(double)) == 0) return;
  has_history_ = true;
  std::copy_n(history, size, given_.data());
  std::copy_n(history, size, history_.data());
  for (Estimate& each : estimates_) each.valid = false;

  const std::size_t inputs = model_.inputs();
  const std::size_t outputs = model_.outputs();
  first_ = rows_ - 1;
  end_ = seen_ = 0;
  for (std::size_t i = 0; i < rows_ * outputs; ++i) {
    if (std::isnan(history[i])) continue;
    first_ = std::min(first_, i / outputs);
    end_ = i / outputs + 1;
    ++seen_;
  }
  const std::size_t past = model_.dynamics().input_lags - 1;
  for (std::size_t i = 0; i < inputs; ++i) {
    double* u = history_.data() + rows_ * outputs + i;
    double held = 0.0;
    for (std::size_t r = past; r-- > 0;) held = std::isnan(u[r * inputs]) ? held : u[r * inputs];
    for (std::size_t r = 0; r < past; ++r) held = u[r * inputs] = std::isnan(u[r * inputs]) ? held : u[r * inputs];
    const double* delayed = u + (past - rows_ - hidden_.delays[i]) * inputs;
    for (std::size_t r = 1; r < first_; ++r) {
      if (delayed[r * inputs] != delayed[0]) first_ = r;
    }
  }
  end_ = std::max(end_, first_);
}

void StartEstimator::drive(std::size_t row, double* to) const noexcept {
  const std::size_t inputs = model_.inputs();
  const double* u = history_.data() + rows_ * model_.outputs();
  const std::size_t undelayed = row + model_.dynamics().input_lags - 1 - rows_;
  for (std::size_t i = 0; i < inputs; ++i)
    to[i] = hidden_.inputs.to_standard(i, u[(undelayed - hidden_.delays[i]) * inputs + i]);
  to[inputs] = 1.0;
}

// Before the first row the inputs were held. If the plant settles under them, that is where it is likeliest to be.
void StartEstimator::find_rest(const HiddenMap& map) noexcept {
  const std::size_t n = map.order();
  double* xi = plain(regressor);
  std::fill_n(xi, n, 0.0);
  drive(0, xi + n);
  double first_move = 0.0;
  double last_move = 0.0;
  for (std::size_t r = 0; r < first_; ++r) {
    map.evaluate(map.parameters.data(), xi, units_.data(), plain(mapped));
    last_move = 0.0;
    for (std::size_t i = 0; i < n; ++i) last_move += std::abs(plain(mapped)[i] - xi[i]);
    if (r == 0) first_move = last_move;
    std::copy_n(plain(mapped), n, xi);
  }
  for (std::size_t i = 0; i < n; ++i) plain(rest)[i] = last_move < first_move / 2 ? xi[i] : 0.0;
}

// A missing e takes its forecast from those before it, and adds nothing to the cost.
double StartEstimator::whiten(const Structure& s, std::size_t row, std::size_t output, std::size_t columns) noexcept {
  const Disturbance& disturbance = s.disturbances[output];
  const double measured = history_[row * model_.outputs() + output];
  std::size_t& known = known_[output];
  const double* weights = disturbance.forecast(known);
  const double* forecast = next_ + (s.map.order() + output) * width();
  const double scale = 1 / (s.deviation(output) * disturbance.error(known));
  double* e = residual(row, output);
  double* white = plain(spare);
  for (std::size_t k = 0; k < columns; ++k) {
    double expected = 0.0;
    for (std::size_t j = 0; j < known; ++j) expected += weights[j] * (e - (j + 1) * width())[k];
    e[k] =
        std::isnan(measured) ? expected : (k == 0 ? hidden_.outputs.to_standard(output, measured) : 0.0) - forecast[k];
    white[k] = (k == 0 ? scale : -scale) * (e[k] - expected);
  }
  if (known > 0 || !std::isnan(measured)) known = std::min(known + 1, disturbance.lags());
  const double cost = white[0] * white[0];
  if (columns > 1 && !std::isnan(measured)) rotate_into(triangle_, width(), white, columns - 1);
  return cost;
}

double StartEstimator::sweep(const Structure& s, const double* x0, bool slopes) noexcept {
  const HiddenMap& map = s.map;
  const std::size_t n = map.order();
  const std::size_t w = width();
  const std::size_t columns = slopes ? n + 1 : 1;
  double* xi = plain(regressor);
  double cost = 0.0;
  std::fill(known_.begin(), known_.end(), 0);
  std::fill_n(state_, n * w, 0.0);
  std::fill_n(triangle_, n * w, 0.0);
  for (std::size_t i = 0; i < n; ++i) {
    state_[i * w] = x0[i];
    state_[i * w + 1 + i] = 1.0;
    triangle_[i * w] = prior_precision_root * (plain(rest)[i] - x0[i]);
    triangle_[i * w + 1 + i] = prior_precision_root;
    cost += triangle_[i * w] * triangle_[i * w];
  }
  for (std::size_t r = first_; r < end_; ++r) {
    for (std::size_t i = 0; i < n; ++i) xi[i] = state_[i * w];
    drive(r, xi + n);
    map.evaluate(map.parameters.data(), xi, units_.data(), plain(mapped));
    for (std::size_t i = 0; i < map.rows(); ++i) {
      next_[i * w] = plain(mapped)[i];
      if (slopes) map.slopes(i, units_.data(), n, plain(spare));
      for (std::size_t k = 1; k < columns; ++k) {
        double total = 0.0;
        for (std::size_t j = 0; j < n; ++j) total += plain(spare)[j] * state_[j * w + k];
        next_[i * w + k] = total;
      }
    }
    for (std::size_t o = 0; o < map.outputs(); ++o) cost += whiten(s, r, o, columns);
    for (std::size_t i = 0; i < n; ++i) {
      for (std::size_t k = 0; k < columns; ++k) {
        double total = next_[i * w + k];
        for (std::size_t o = 0; o < map.outputs(); ++o) total += map.parameters[map.gain(i) + o] * residual(r, o)[k];
        state_[i * w + k] = total;
      }
    }
  }
  return std::isfinite(cost) ? cost : HUGE_VAL;
}

double StartEstimator::descend(const Structure& s, double* x0) noexcept {
  const std::size_t n = s.map.order();
  double cost = HUGE_VAL;
  for (int iteration = 0; iteration < 20; ++iteration) {
    cost = sweep(s, x0, true);
    double promised = 0.0;
    for (std::size_t i = n; i-- > 0;) {
      const double* row = triangle_ + i * width();
      double total = row[0];
      for (std::size_t k = i + 1; k < n; ++k) total -= row[1 + k] * plain(move)[k];
      plain(move)[i] = total / row[1 + i];
      promised += row[0] * row[0];
    }
    const double before = cost;
    for (const double share : {1.0, 0.3, 0.1, 0.01}) {
      for (std::size_t i = 0; i < n; ++i) plain(trial)[i] = x0[i] + share * plain(move)[i];
      cost = std::min(sweep(s, plain(trial), false), before);
      if (cost < before || promised < 0.1) break;
    }
    if (!(cost < before)) break;
    std::copy_n(plain(trial), n, x0);
    if (promised < 0.1 || s.map.units() == 0) break;
  }
  return cost;
}

// With the triangle R, the doubt about x₀ is R⁻¹ z. A row's slopes by x₀ become its slopes by z.
void StartEstimator::conclude(const Structure& s, Estimate& estimate) noexcept {
  const std::size_t n = s.map.order();
  sweep(s, plain(best), true);
  estimate.rows.clear();
  const auto keep = [&](const double* from, std::size_t row) {
    double* to = &estimate.rows[row * width()];
    to[0] = from[0];
    for (std::size_t k = 1; k <= n; ++k) {
      double total = from[k];
      for (std::size_t j = 1; j < k; ++j) total -= to[j] * triangle_[(j - 1) * width() + k];
      to[k] = total / triangle_[(k - 1) * width() + k];
    }
  };
  estimate.next_row = end_;
  estimate.known = std::min(end_ - first_, sizes_.lags + 1);
  for (std::size_t i = 0; i < n; ++i) keep(state_ + i * width(), i);
  for (std::size_t o = 0; o < model_.outputs() && estimate.known > 0; ++o) {
    keep(next_ + (n + o) * width(), forecast_row(o));
    for (std::size_t age = 0; age < estimate.known; ++age) keep(residual(end_ - 1 - age, o), disturbance_row(o, age));
  }
  estimate.valid = true;
}

bool StartEstimator::misses_latest(const Structure& s) noexcept {
  for (std::size_t o = 0; o < model_.outputs(); ++o) {
    if (std::abs(*residual(end_ - 1, o)) > std::max(0.1, 5 * s.deviation(o) * s.disturbances[o].error(0))) return true;
  }
  return false;
}

const StartEstimator::Estimate& StartEstimator::estimate(std::size_t structure) noexcept {
  Estimate& result = estimates_[structure];
  if (result.valid) return result;
  const Structure& s = hidden_.structures[structure];
  const std::size_t n = s.map.order();
  find_rest(s.map);
  std::copy_n(plain(rest), n, plain(best));
  double least = descend(s, plain(best));

  // A poor fit may be a local minimum. Of each quarter of the anchors, the one that fits best gets a descent too.
  const std::size_t quarter = (s.anchors.rows() + 3) / 4;
  for (std::size_t a = 0; a < s.anchors.rows() && least > 2 * static_cast<double>(seen_ + n); a += quarter) {
    double lowest = HUGE_VAL;
    for (std::size_t b = a; b < std::min(a + quarter, s.anchors.rows()); ++b) {
      const double cost = sweep(s, s.anchors.row(b), false);
      if (b == a || cost < lowest) std::copy_n(s.anchors.row(b), n, plain(other));
      lowest = std::min(lowest, cost);
    }
    const double reached = descend(s, plain(other));
    if (reached < least) std::copy_n(plain(other), n, plain(best));
    least = std::min(least, reached);
  }
  conclude(s, result);

  // Rows that this plant cannot have made, such as a rest where it has none, would leave the start far from the latest
  // outputs. Then the older half is let go, as often as it takes.
  const std::size_t oldest = first_;
  while (end_ - first_ > 1 && misses_latest(s)) {
    first_ = (first_ + end_ + 1) / 2;
    descend(s, plain(best));
    conclude(s, result);
  }
  first_ = oldest;
  return result;
}

}  // namespace gpdm

// The hidden state of format version 2. With ξ = [x, delayed u, 1] and an autoregression e for each output, it was
//
//     [x⁺; ŷ] = M ξ + Σⱼ Gⱼ gⱼ(Pⱼ·ξ) + [K; I] e
//
// The map becomes blocks as it is. Of e, the sensor's white share becomes its noise and the rest disturbances.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "dynamics/tangent.hpp"
#include "io/hidden_state_file.hpp"
#include "io/white_noise.hpp"
#include "support/checks.hpp"

namespace gpdm {
namespace {

constexpr std::size_t knots_of_a_unit = 28;
constexpr double pieces_of_a_unit = knots_of_a_unit - 3;
constexpr double reach_of_a_unit = 3.5;

/// The fields of one structure, checked.
struct Released {
  Released(Reader& in, std::size_t input_count, std::size_t output_count)
      : inputs(input_count),
        outputs(output_count),
        order(in.up_to(1024, "a hidden state is too large")),
        units(in.up_to(1024, "a hidden state is too large")),
        parameters(in.numbers()),
        weight(in.finite()),
        spread(in.matrix()) {
    while (weights.size() < outputs) {
      weights.push_back(autoregression(in.numbers()));
      lags += weights.back().size();
      shares.push_back(in.finite());
      require(shares.back() >= 0 && shares.back() <= 1, "the share of white noise must be from 0 to 1");
    }
    mixing = in.matrix();
    anchors = in.matrix();
    require(order >= 1 && outputs >= 1 && order + lags <= 1024,
            "a hidden state needs from 1 to 1024 states, and an output");
    require_size("the number of a hidden state's parameters", parameters.size(), gain(order));
    require(spread.rows() == 0 || spread.columns() == parameters.size(), "a posterior has the wrong width");
    require(anchors.rows() == 0 || anchors.columns() == order, "an anchor has the wrong length");
    require(mixing.rows() == outputs && mixing.columns() == outputs, "the innovations' mixing has the wrong shape");
  }

  /// Levinson's recursion.
  static std::vector<double> autoregression(const std::vector<double>& reflections) {
    require(reflections.size() <= 64, "a disturbance has too many lags");
    std::vector<double> found;
    for (const double r : reflections) {
      require(std::abs(r) < 1, "a disturbance must be stationary");
      const std::vector<double> reversed(found.rbegin(), found.rend());
      for (std::size_t j = 0; j < found.size(); ++j) found[j] -= r * reversed[j];
      found.push_back(r);
    }
    return found;
  }

  // Where a row of each part begins. The rows of P follow those of M.
  [[nodiscard]] std::size_t linear(std::size_t row) const noexcept { return row * (order + inputs + 1); }
  [[nodiscard]] std::size_t effect(std::size_t row) const noexcept {
    return linear(order + outputs + units) + row * units;
  }
  [[nodiscard]] std::size_t knots(std::size_t unit) const noexcept {
    return effect(order + outputs) + unit * knots_of_a_unit;
  }
  [[nodiscard]] std::size_t gain(std::size_t row) const noexcept { return knots(units) + row * outputs; }

  std::size_t inputs;
  std::size_t outputs;
  std::size_t order;
  std::size_t units;
  std::vector<double> parameters;
  double weight;
  Matrix spread;
  std::vector<std::vector<double>> weights;  ///< Of each output's autoregression.
  std::size_t lags = 0;
  std::vector<double> shares;
  Matrix mixing;
  Matrix anchors;
};

/// The blocks of a structure under a given model of its noise. An autoregression with the weights a takes the form
/// e = d₀ + innovation and dⱼ⁺ = dⱼ₊₁ + aⱼ e.
class Rewiring {
 public:
  Rewiring(const Released& old, const std::vector<std::size_t>& delays, const NoiseModel& noise,
           const std::vector<double>& unrest)
      : old_(old), noise_(noise) {
    for (std::size_t i = 0; i < old.order; ++i)
      add(Block::Kind::state, {0}, {fixed(3.0), fixed(unrest[i]), fixed(0.0)});
    for (const std::size_t delay : delays) add(Block::Kind::input, {}, {fixed(static_cast<double>(delay))});
    add(Block::Kind::one, {}, {});
    for (const std::vector<double>& weights : old.weights) {
      disturbances_.push_back(blocks.size());
      for (std::size_t j = 0; j < weights.size(); ++j) add(Block::Kind::disturbance, {0}, {});
    }
    add_innovations();
    for (std::size_t j = 0; j < old.units; ++j) add_unit(j);
    for (std::size_t row = 0; row < old.order + old.outputs; ++row) add_row(row);
    for (std::size_t o = 0, row = old.order; o < old.outputs; ++o) {
      for (std::size_t j = 0; j < old.weights[o].size(); ++j) add_disturbance(o, j, row++);
    }
  }

  std::vector<Block> blocks;
  std::vector<double> values;
  std::vector<std::pair<std::size_t, std::size_t>> origins;  ///< A value's place, and that of its parameter.

 private:
  std::size_t add(Block::Kind kind, std::vector<std::size_t> sources, std::vector<std::size_t> places) {
    blocks.push_back({kind, std::move(sources), std::move(places)});
    return blocks.size() - 1;
  }
  std::size_t fixed(double value) {
    values.push_back(value);
    return values.size() - 1;
  }
  std::size_t drawn(std::size_t parameter) {
    origins.emplace_back(values.size(), parameter);
    return fixed(old_.parameters[parameter]);
  }
  /// Adds to the latest sum.
  void term(std::size_t source, std::size_t value) {
    blocks.back().sources.push_back(source);
    blocks.back().values.push_back(value);
  }
  void fixed_term(std::size_t source, double value) {
    if (value != 0) term(source, fixed(value));
  }
  /// A sum over ξ, without the zeros of a modal form.
  std::size_t add_linear(std::size_t row) {
    const std::size_t sum = add(Block::Kind::sum, {}, {});
    for (std::size_t k = 0, at = old_.linear(row); at < old_.linear(row + 1); ++k, ++at) {
      bool matters = old_.parameters[at] != 0 || k >= old_.order;
      for (std::size_t r = 0; r < old_.spread.rows(); ++r) matters = matters || old_.spread.row(r)[at] != 0;
      if (matters) term(k, drawn(at));
    }
    return sum;
  }

  void add_innovations() {
    const std::size_t first = blocks.size();
    for (std::size_t o = 0; o < old_.outputs; ++o) add(Block::Kind::noise, {}, {});
    innovations_ = blocks.size();
    for (std::size_t o = 0; o < old_.outputs; ++o) {
      add(Block::Kind::sum, {}, {});
      for (std::size_t j = 0; j <= o; ++j) term(first + j, fixed(noise_.root.row(o)[j]));
    }
  }
  void add_unit(std::size_t j) {
    const std::size_t along = add_linear(old_.order + old_.outputs + j);
    std::vector<std::size_t> places{fixed(pieces_of_a_unit / (2 * reach_of_a_unit)), fixed(pieces_of_a_unit / 2)};
    for (std::size_t k = 0; k < knots_of_a_unit; ++k) places.push_back(drawn(old_.knots(j) + k));
    units_.push_back(add(Block::Kind::curve, {along}, std::move(places)));
  }
  void add_row(std::size_t row) {
    const std::size_t sum = add_linear(row);
    for (std::size_t j = 0; j < old_.units; ++j) term(units_[j], drawn(old_.effect(row) + j));
    if (row < old_.order) {
      for (std::size_t o = 0; o < old_.outputs; ++o) {
        if (!old_.weights[o].empty()) fixed_term(disturbances_[o], old_.parameters[old_.gain(row) + o]);
        fixed_term(innovations_ + o, noise_.gain.row(row)[o]);
      }
      blocks[row].sources = {sum};
      return;
    }
    const std::size_t o = row - old_.order;
    if (!old_.weights[o].empty()) fixed_term(disturbances_[o], 1.0);
    fixed_term(innovations_ + o, 1.0);
    add(Block::Kind::sensor, {sum},
        {fixed(noise_.white[o]), fixed(0.0), fixed(0.0), fixed(-unlimited), fixed(unlimited)});
  }
  void add_disturbance(std::size_t o, std::size_t j, std::size_t row) {
    const std::size_t sum = add(Block::Kind::sum, {disturbances_[o]}, {fixed(old_.weights[o][j])});
    if (j + 1 < old_.weights[o].size()) fixed_term(disturbances_[o] + j + 1, 1.0);
    for (std::size_t k = 0; k < old_.outputs; ++k) fixed_term(innovations_ + k, noise_.gain.row(row)[k]);
    blocks[disturbances_[o] + j].sources = {sum};
  }

  const Released& old_;
  const NoiseModel& noise_;
  std::vector<std::size_t> disturbances_;  ///< Each output's first signal.
  std::size_t innovations_ = 0;
  std::vector<std::size_t> units_;
};

NoiseModel released_noise(const Released& old) {
  NoiseModel noise{Matrix(old.order + old.lags, old.outputs), old.mixing, std::vector<double>(old.outputs)};
  std::copy_n(old.parameters.data() + old.gain(0), old.order * old.outputs, noise.gain.row(0));
  for (std::size_t o = 0, row = old.order; o < old.outputs; ++o) {
    std::fill(noise.root.row(o) + o + 1, noise.root.row(o + 1), 0.0);
    for (const double weight : old.weights[o]) noise.gain.row(row++)[o] = weight;
  }
  return noise;
}

Matrix corner(const Matrix& of, std::size_t row, std::size_t rows, std::size_t column, std::size_t columns) {
  Matrix part(rows, columns);
  for (std::size_t i = 0; i < rows; ++i) std::copy_n(of.row(row + i) + column, columns, part.row(i));
  return part;
}

/// Averaged over the anchors, which are states that the log visited.
Matrix mean_slopes(const Released& old, const Rewiring& wired) {
  const Diagram diagram(wired.blocks, wired.values.size());
  const std::size_t count = std::clamp<std::size_t>(old.anchors.rows(), 1, 16);
  std::vector<double> point(old.order + old.lags + old.inputs);
  std::vector<double> total(diagram.held().size() * point.size());
  for (std::size_t a = 0; a < count; ++a) {
    if (a < old.anchors.rows()) std::copy_n(old.anchors.row(a), old.order, point.data());
    const Matrix slopes = tangent(diagram, wired.values, point).slopes;
    for (std::size_t k = 0; k < total.size(); ++k) total[k] += slopes.values()[k] / static_cast<double>(count);
  }
  return {diagram.held().size(), point.size(), std::move(total)};
}

Member migrated(const Released& old, const std::vector<std::size_t>& delays) {
  const std::size_t size = old.order + old.lags;
  const NoiseModel whole = released_noise(old);
  std::vector<double> unrest(old.order);
  const Matrix slopes = mean_slopes(old, Rewiring(old, delays, whole, unrest));
  // The states have unit covariance over the log, and an initial state lay within about √2 of the equilibrium.
  for (std::size_t i = 0; i < old.order; ++i) {
    const double* row = slopes.row(i);
    unrest[i] = std::sqrt(2 * std::max(std::inner_product(row, row + old.order, row, 1 - 2 * row[i]), 1e-12));
  }
  std::vector<double> wanted;
  for (std::size_t o = 0; o < old.outputs; ++o) {
    const double* row = whole.root.row(o);
    wanted.push_back(std::sqrt(old.shares[o] * std::inner_product(row, row + old.outputs, row, 0.0)));
  }
  const NoiseModel noise =
      split_white_noise(corner(slopes, 0, size, 0, size), corner(slopes, size, old.outputs, 0, size), whole, wanted);
  Rewiring wired(old, delays, noise, unrest);
  Matrix spread(old.spread.rows(), wired.values.size());
  for (std::size_t r = 0; r < spread.rows(); ++r) {
    for (const auto& [value, parameter] : wired.origins) spread.row(r)[value] = old.spread.row(r)[parameter];
  }
  Matrix wander = stationary_root(corner(slopes, old.order, old.lags, old.order, old.lags),
                                  corner(noise.gain, old.order, old.lags, 0, old.outputs), noise.root);
  Diagram diagram(std::move(wired.blocks), wired.values.size(), std::move(wander));
  return {std::move(diagram), old.weight, std::move(wired.values), {}, std::move(spread)};
}

}  // namespace

// The elements of a braced list are evaluated in order.
HiddenState read_version_2(Reader& in) {
  HiddenState hidden{{}, 0, {in.numbers(), in.numbers()}, {in.numbers(), in.numbers()}};
  std::vector<std::size_t> delays;
  while (delays.size() < hidden.inputs.centre.size()) {
    delays.push_back(in.up_to(HiddenState::most_rows, "a delay is too long"));
    hidden.longest_delay = std::max(hidden.longest_delay, delays.back());
  }
  for (std::size_t left = in.up_to(HiddenState::most_members, "there are too many structures"); left > 0; --left)
    hidden.members.push_back(migrated(Released(in, delays.size(), hidden.outputs.centre.size()), delays));
  return hidden;
}

}  // namespace gpdm

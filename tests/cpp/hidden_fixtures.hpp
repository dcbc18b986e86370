// A small hidden-state model with every kind of block, and its equations written out.
#pragma once

#include <array>
#include <memory>

#include "dynamics/hidden_state.hpp"
#include "fixtures.hpp"

namespace fixtures {

/// The places of the values of `rig_diagram`.
// clang-format off
enum RigValue : std::uint8_t {
  unity, first_delay, second_delay, play, rate, zone_centre, zone_width, corner, kink, corner_width,
  first_size, first_unrest, first_stir, second_size, second_unrest, second_stir,
  first_keep, gain, second_gain, load_size, second_keep, coupling,
  offset, load_keep, load_renewal, sensors, curve_scale = sensors + 10, curve_shift, knots, rig_values = knots + 7
};
constexpr std::size_t first_sensor = sensors, second_sensor = sensors + 5;

inline Numbers rig_mode() {
  return {1, 0.25, 2.6, 0.1, 0.4, 0.1, 0.05, -0.2, 0.5, 0.01,
          3, 0.1, 0.05, 2, 0.2, 0.07, 0.8, 0.3, -0.1, 0.05, 0.6, 0.2,
          0.03, 0.9, std::sqrt(0.19), 0.02, 0, 0, -gpdm::unlimited, gpdm::unlimited,
          0.03, 0, 0, -gpdm::unlimited, gpdm::unlimited, 1.0,
          2.0, -0.3, -0.25, -0.1, 0.0, 0.15, 0.2, 0.22};
}

/// Two inputs and two outputs. Without `bent` the states are linear.
inline gpdm::Diagram rig_diagram(bool bent = true) {
  using K = gpdm::Block::Kind;
  const auto from = [](std::size_t first, std::size_t count) {
    std::vector<std::size_t> places(count);
    for (std::size_t& place : places) place = first++;
    return places;
  };
  return {{{K::one, {}, {}},
           {K::input, {}, {first_delay}},
           {K::input, {}, {second_delay}},
           {K::memory, {9}, {}},
           {K::memory, {10}, {}},
           {K::state, {13}, from(first_size, 3)},
           {K::state, {16}, from(second_size, 3)},
           {K::disturbance, {17}, {}},
           {K::noise, {}, {}},
           {K::backlash, {1, 3}, {play}},
           {K::rate_limit, {9, 4}, {rate}},
           {K::dead_zone, {10}, from(zone_centre, 2)},
           {K::side_gain, {2}, from(corner, 3)},
           {K::sum, {5, 11, 12, 7, 0}, {first_keep, gain, second_gain, load_size, offset}},
           bent ? gpdm::Block{K::curve, {13}, from(curve_scale, 9)} : gpdm::Block{K::sum, {13}, {gain}},
           bent ? gpdm::Block{K::product, {5, 6}, {}} : gpdm::Block{K::sum, {5}, {gain}},
           {K::sum, {6, 14, 15}, {second_keep, unity, coupling}},
           {K::sum, {7, 8}, {load_keep, load_renewal}},
           {K::sensor, {13}, from(first_sensor, 5)},
           {K::sensor, {16}, from(second_sensor, 5)}},
          rig_values};
}
// clang-format on

/// The cubic B-spline by its definition, as a sum over all knots.
inline Exact reference_curve(const Numbers& v, Exact x) {
  const Exact place = std::clamp<Exact>(v[curve_scale] * x + v[curve_shift], 0, 4);
  Exact total = 0;
  for (std::size_t k = 0; k < 7; ++k) {
    const Exact d = std::abs(place + 1 - static_cast<Exact>(k));
    total += v[knots + k] * (std::pow(std::max<Exact>(2 - d, 0), 3) - 4 * std::pow(std::max<Exact>(1 - d, 0), 3)) / 6;
  }
  return total;
}

/// The actuators of `rig_diagram`: what each row of standardised inputs adds to the first state.
inline std::vector<Exact> reference_drive(const Numbers& v, const Matrix& inputs) {
  const auto delayed = [&](std::size_t t, std::size_t i) {
    const double rows = v[first_delay + i];
    const auto at = [&](double age) {
      return inputs.row(static_cast<std::size_t>(std::max(static_cast<double>(t) - age, 0.0)))[i];
    };
    return at(std::floor(rows)) + (rows - std::floor(rows)) * (at(std::floor(rows) + 1) - at(std::floor(rows)));
  };
  std::vector<Exact> drive;
  double slack = delayed(0, 0);
  double position = slack;
  for (std::size_t t = 0; t < inputs.rows(); ++t) {
    if (std::abs(delayed(t, 0) - slack) > v[play])
      slack = delayed(t, 0) - std::copysign(v[play], delayed(t, 0) - slack);
    position += std::clamp(slack - position, -v[rate], v[rate]);
    const double side = position - v[zone_centre];
    const double passed = v[zone_centre] + std::copysign(std::max(std::abs(side) - v[zone_width], 0.0), side);
    const double other = delayed(t, 1) + v[kink] * std::min(delayed(t, 1) - v[corner], 0.0);
    drive.push_back(v[gain] * passed + v[second_gain] * other + v[offset]);
  }
  return drive;
}

/// The two states, which are also the outputs, and the load.
using RigState = std::array<Exact, 3>;

inline RigState reference_step(const Numbers& v, const RigState& x, Exact drive, bool bent = true) {
  const Exact first = v[first_keep] * x[0] + drive + v[load_size] * x[2];
  const Exact push =
      bent ? reference_curve(v, first) + v[coupling] * x[0] * x[1] : v[gain] * (first + v[coupling] * x[0]);
  return {first, v[second_keep] * x[1] + push, v[load_keep] * x[2]};
}

/// Its draws differ in their dead times and dynamics.
inline gpdm::Member rig_member(bool bent, std::uint32_t seed) {
  Matrix draws(5, rig_values);
  Matrix spread(2, rig_values);
  for (std::size_t r = 0; r < draws.rows(); ++r) {
    Numbers v = rig_mode();
    const Matrix change = random_matrix(1, 2, seed + static_cast<std::uint32_t>(r));
    v[second_delay] += change.row(0)[0];
    v[first_keep] += 0.05 * change.row(0)[1];
    v[second_sensor + gpdm::sensor_quantum] = 0.01;
    std::copy(v.begin(), v.end(), draws.row(r));
  }
  spread.row(0)[gain] = spread.row(1)[offset] = 0.01;
  return {rig_diagram(bent), bent ? 2.0 : 1.0, rig_mode(), draws, spread};
}

inline gpdm::Model hidden_plant(std::vector<gpdm::Member> members = {rig_member(true, 1), rig_member(false, 9)},
                                std::size_t rows = 12) {
  const gpdm::HiddenState hidden{std::move(members), 3, {{1.0, -2.0}, {2.0, 0.5}}, {{10.0, 0.0}, {3.0, 1.0}}};
  return {std::make_shared<const gpdm::HiddenState>(hidden), {true, rows}};
}

}  // namespace fixtures

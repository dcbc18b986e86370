// A small hidden-state model with every feature, and a slow obvious step for it.
#pragma once

#include <memory>
#include <numeric>

#include "dynamics/hidden_state.hpp"
#include "fixtures.hpp"

namespace fixtures {

/// Two inputs and two outputs. Small parameters keep it stable.
inline gpdm::HiddenMap random_map(std::size_t order, std::size_t units, std::uint32_t seed) {
  const std::size_t size = (order + 2 + units) * (order + 3) + units * (order + 2 + gpdm::spline::knots) + 2 * order;
  Numbers values = random_matrix(1, size, seed).values();
  for (double& value : values) value *= 0.3;
  return {order, units, 2, 2, values};
}

inline gpdm::Structure random_structure(std::size_t order, std::size_t units, std::size_t lags, std::uint32_t seed) {
  gpdm::HiddenMap map = random_map(order, units, seed);
  Numbers spread = random_matrix(3, map.parameters.size(), seed + 1).values();
  for (std::size_t i = 0; i < spread.size(); ++i)
    spread[i] *= i % map.parameters.size() < map.direction(0) ? 0.01 : 0.0;
  Numbers reflections(lags);
  for (std::size_t k = 0; k < lags; ++k) reflections[k] = 0.6 / static_cast<double>((k + 1) * (k + 1));
  const Matrix rows(3, map.parameters.size(), spread);
  return {map,
          1.0,
          rows,
          {{reflections, 0.5}, {{}, 1.0}},
          Matrix(2, 2, {0.02, 0, 0.01, 0.03}),
          random_matrix(5, order, seed + 2)};
}

inline gpdm::Model hidden_plant(std::vector<gpdm::Structure> structures = {random_structure(3, 2, 11, 1),
                                                                           random_structure(2, 0, 2, 5),
                                                                           random_structure(7, 1, 0, 9)},
                                std::size_t rows = 12) {
  const gpdm::HiddenState hidden{std::move(structures), {0, 3}, {{1.0, -2.0}, {2.0, 0.5}}, {{10.0, 0.0}, {3.0, 1.0}}};
  return {std::make_shared<const gpdm::HiddenState>(hidden), {true, rows}};
}

/// The cubic B-spline by its definition, as a sum over all knots.
inline double reference_spline(const double* weights, double z) {
  const double place = (std::clamp(z, -3.5, 3.5) + 3.5) * 25 / 7;
  double total = 0.0;
  for (std::size_t k = 0; k < 28; ++k) {
    const double d = std::abs(place + 1 - static_cast<double>(k));
    total += weights[k] * (std::pow(std::max(2 - d, 0.0), 3) - 4 * std::pow(std::max(1 - d, 0.0), 3)) / 6;
  }
  return total;
}

/// [x⁺; ŷ], read straight from the list of parameters.
inline Numbers reference_map(const gpdm::HiddenMap& map, Numbers xi) {
  xi.push_back(1.0);
  const std::size_t rows = map.order() + map.outputs();
  const double* m = map.parameters.data();
  const double* p = m + rows * xi.size();
  const double* g = p + map.units() * xi.size();
  const double* c = g + rows * map.units();
  Numbers next(rows);
  for (std::size_t i = 0; i < rows; ++i) {
    next[i] = std::inner_product(xi.begin(), xi.end(), m + i * xi.size(), 0.0);
    for (std::size_t j = 0; j < map.units(); ++j)
      next[i] += g[i * map.units() + j] *
                 reference_spline(c + 28 * j, std::inner_product(xi.begin(), xi.end(), p + j * xi.size(), 0.0));
  }
  return next;
}

}  // namespace fixtures

#pragma once

#include <cstddef>
#include <vector>

#include "dynamics/hidden_map.hpp"
#include "gpdm/matrix.hpp"

namespace gpdm {

/// One output's disturbance e: a stationary autoregression, given by its reflection coefficients.
class Disturbance {
 public:
  static constexpr std::size_t most_lags = 64;

  /// Throws std::invalid_argument unless each coefficient lies inside (−1, 1), which is what makes it stationary.
  Disturbance(std::vector<double> reflections, double white_share);

  [[nodiscard]] std::size_t lags() const noexcept { return reflections_.size(); }
  [[nodiscard]] const std::vector<double>& reflections() const noexcept { return reflections_; }
  /// The share of an innovation that is put down to the sensor's white noise.
  [[nodiscard]] double white_share() const noexcept { return white_share_; }
  /// The weights of the best forecast from the nearest `known` ≤ lags() values, nearest first, in either direction of
  /// time.
  [[nodiscard]] const double* forecast(std::size_t known) const noexcept { return forecasts_.row(known); }
  /// That forecast's deviation, over the innovation's.
  [[nodiscard]] double error(std::size_t known) const noexcept { return errors_[known]; }

 private:
  std::vector<double> reflections_;
  double white_share_;
  Matrix forecasts_;
  std::vector<double> errors_;
};

/// One member of a hidden-state model's mixture.
struct Structure {
  HiddenMap map;
  double weight;  ///< Its share of the samples, up to a common factor.
  Matrix spread;  ///< A sample adds each row, times a standard normal draw, to the map's parameters.
  std::vector<Disturbance> disturbances;
  Matrix mixing;   ///< The outputs' innovations are this lower triangle times standard normal draws.
  Matrix anchors;  ///< States that the log visited, from which the search for a start can begin.

  /// The deviation of one output's innovation.
  [[nodiscard]] double deviation(std::size_t output) const noexcept;
};

struct HiddenState {
  /// A signal is centre + spread · its standardised value.
  struct Scale {
    std::vector<double> centre;
    std::vector<double> spread;

    [[nodiscard]] double to_standard(std::size_t i, double value) const noexcept {
      return (value - centre[i]) / spread[i];
    }
    [[nodiscard]] double from_standard(std::size_t i, double value) const noexcept {
      return centre[i] + spread[i] * value;
    }
  };

  /// The largest of each size over the structures.
  struct Sizes {
    std::size_t order = 0;
    std::size_t units = 0;
    std::size_t lags = 0;
    std::size_t rank = 0;
    std::size_t parameters = 0;
  };

  /// The most rows that a start is estimated from, and the longest delay.
  static constexpr std::size_t most_rows = 1024;

  std::vector<Structure> structures;  ///< The best first.
  std::vector<std::size_t> delays;    ///< Per input, in rows.
  Scale inputs;
  Scale outputs;

  [[nodiscard]] std::size_t longest_delay() const noexcept;
  [[nodiscard]] Sizes sizes() const noexcept;
  /// Throws std::invalid_argument unless all sizes agree and all numbers are in range.
  void check() const;
};

}  // namespace gpdm

#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "gpdm/simulator.hpp"
#include "settings.hpp"

namespace gpdm::fmu {

/// One instance of an exported plant. Every method throws, with the cause, where FMI reports an error.
///
/// Real value references count the inputs, then the outputs, then the initial history. Integer 0 is the seed, and
/// integer 1 the sample.
class Plant {
 public:
  Plant(const std::string& resource_uri, const std::string& guid);

  void reset();
  void set_times(double start, double stop);
  void end_initialization();
  void terminate() noexcept { variables_.phase = Phase::terminated; }
  /// Holds the inputs over `length`, which must be a whole number of sample times.
  void advance(double from, double length);

  [[nodiscard]] double time() const noexcept { return variables_.time; }
  [[nodiscard]] double real(unsigned reference);
  void set_real(unsigned reference, double value);
  [[nodiscard]] std::int32_t integer(unsigned reference) const;
  void set_integer(unsigned reference, std::int32_t value);

  /// All that can change, as bytes.
  [[nodiscard]] std::string save();
  void restore(std::string_view bytes);

 private:
  enum class Phase : std::uint8_t { initializing, running, terminated };

  struct Variables {
    std::vector<double> inputs;
    std::vector<double> initial;
    std::int32_t seed = 0;
    std::int32_t sample = 0;
    double time = 0.0;
    double stop_time = std::numeric_limits<double>::infinity();
    Phase phase = Phase::initializing;
  };

  [[nodiscard]] Simulator make_simulator(const Variables& variables) const;
  /// Made anew after a parameter has changed.
  Simulator& simulator();
  void before_parameter_change();

  Model model_;
  Settings settings_;
  Variables variables_;
  std::vector<double> outputs_;
  std::optional<Simulator> simulator_;
};

}  // namespace gpdm::fmu

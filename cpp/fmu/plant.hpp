#pragma once

#include <cstdint>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "clock.hpp"
#include "gpdm/simulator.hpp"
#include "settings.hpp"

namespace gpdm::fmu {

/// One instance of an exported plant. Every method throws, with the cause, where FMI reports an error.
///
/// Real value references count the inputs, then the outputs, then the initial history. Integer 0 is the seed, and
/// integer 1 the sample.
class Plant {
 public:
  Plant(const std::string& resource_folder, const std::string& guid);

  void reset();
  void set_times(double start, double stop);
  void begin_initialization();
  /// These two also work where the standard does not allow them but no harm can come of it, and then return false.
  [[nodiscard]] bool end_initialization();
  [[nodiscard]] bool terminate() noexcept;
  /// Takes a sample at each instant that the step reaches, with the inputs as they were at the instant before.
  void advance(double from, double length);

  [[nodiscard]] double time() const noexcept { return clock_.time(); }
  [[nodiscard]] double real(unsigned reference);
  void set_real(unsigned reference, double value);
  [[nodiscard]] std::int32_t integer(unsigned reference) const;
  void set_integer(unsigned reference, std::int32_t value);

  /// All that can change, as bytes.
  [[nodiscard]] std::string save();
  void restore(std::string_view bytes);

 private:
  enum class Phase : std::uint8_t { instantiated, initializing, running, failed, terminated };

  struct Variables {
    std::vector<double> inputs;
    std::vector<double> held;  ///< The inputs at the latest sample instant.
    std::vector<double> initial;
    std::int32_t seed = 0;
    std::int32_t sample = 0;
    Phase phase = Phase::instantiated;
  };

  [[nodiscard]] Simulator make_simulator(const Variables& variables) const;
  /// Made anew after a parameter has changed.
  Simulator& simulator();
  void before_parameter_change();
  /// Throws unless the instance is in one of the phases, which the standard's calling sequence gives for the action.
  void allow(const char* action, std::initializer_list<Phase> phases) const;
  void take_sample();

  Model model_;
  Settings settings_;
  double dt_;
  Clock clock_;
  Variables variables_;
  std::vector<double> outputs_;
  std::optional<Simulator> simulator_;
};

}  // namespace gpdm::fmu

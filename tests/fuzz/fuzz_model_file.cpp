// Feeds the reader files whose frame is valid, so that the fuzzer works past the checksum. docs/development.md runs it.
#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <vector>

#include "gpdm/model_file.hpp"
#include "gpdm/simulator.hpp"
#include "support/bytes.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size < 32) return 0;
  std::string bytes(reinterpret_cast<const char*>(data), size);
  const auto put = [&](std::size_t at, std::uint64_t value) {
    for (std::size_t i = 0; i < 8; ++i) bytes[at + i] = static_cast<char>(value >> (8 * i));
  };
  put(16, size);
  put(size - 8, gpdm::crc32(std::string_view(bytes).substr(0, size - 8)));
  try {
    const gpdm::Model model = gpdm::decode(bytes);
    static_cast<void>(gpdm::encode(model));
    for (const auto memory : {gpdm::MemoryPolicy::informative(2), gpdm::MemoryPolicy::function()}) {
      if (gpdm::Simulator::bytes_needed(model, memory) > 100'000'000) continue;
      gpdm::Simulator simulator(model, std::vector<double>(model.history_size(), 0.1), memory);
      std::vector<double> input(model.inputs(), 0.2);
      std::vector<double> output(model.outputs());
      for (int t = 0; t < 4; ++t) static_cast<void>(simulator.step(input.data(), output.data()));
      static_cast<void>(gpdm::Simulator(simulator));
    }
    if (model.hidden_state()) return 0;
    const gpdm::Matrix point(1, model.gp().columns());
    static_cast<void>(model.gp().jacobian(0, point));
    static_cast<void>(model.gp().updated(point, gpdm::Matrix(1, model.states())));
  } catch (const std::invalid_argument&) {  // NOLINT(bugprone-empty-catch): a refusal is the right answer.
  }
  return 0;
}

#include <fstream>
#include <string>
#include <system_error>

#include "fixtures.hpp"
#include "gpdm/model_file.hpp"
#include "support/bytes.hpp"

using namespace fixtures;

namespace {

std::string with_fresh_checksum(std::string bytes) {
  const std::uint32_t crc = gpdm::crc32(std::string_view(bytes).substr(0, bytes.size() - 8));
  for (std::size_t i = 0; i < 4; ++i) bytes[bytes.size() - 8 + i] = static_cast<char>(crc >> (8 * i));
  return bytes;
}

}  // namespace

// Instruction sets round differently. Where a variance is near the nugget, as the second output's is, that moves a draw
// by about 1e-6 of the kernel's deviation.
TEST_CASE("a version 1 file reproduces the trajectory that Python drew from it, to 1e-5") {
  const gpdm::Model model = gpdm::load(GPDM_TEST_DATA "/version-1.gpdm");
  gpdm::Simulator simulator(model, Numbers(model.history_size(), 0.1), gpdm::MemoryPolicy::window(5),
                            gpdm::Key::from_seed(2026), 3);
  std::ifstream draws(GPDM_TEST_DATA "/version-1-draws.txt");
  Numbers y(2);
  for (double u = 0, first = 0, second = 0; draws >> u >> first >> second;) {
    REQUIRE(simulator.step(&u, y.data()) == gpdm::Status::ok);
    CHECK(std::abs(y[0] - first) < 1e-5);
    CHECK(std::abs(y[1] - second) < 1e-5);
  }
  CHECK(simulator.steps() == 100);
}

TEST_CASE("a decoded model encodes to the same bytes and draws the same bits") {
  for (const Kernel& kernel : {rough_kernel() + Kernel({Kind::linear, 1.0, {2.0}, {0.1}, {2}}), smooth_kernel()}) {
    const gpdm::Model model = plant(kernel, 60);
    const gpdm::Model decoded = gpdm::decode(gpdm::encode(model));
    CHECK(gpdm::encode(decoded) == gpdm::encode(model));
    gpdm::Simulator first(model, {0.1, 0.2});
    gpdm::Simulator second(decoded, {0.1, 0.2});
    CHECK(run(first, 20) == run(second, 20));
  }
}

TEST_CASE("every truncation and every damaged byte is refused") {
  const std::string whole = gpdm::encode(plant(rough_kernel(), 3));
  for (std::size_t i = 0; i < whole.size(); ++i) {
    std::string damaged = whole;
    damaged[i] ^= 4;
    REQUIRE_THROWS_AS(static_cast<void>(gpdm::decode(damaged)), std::invalid_argument);
    REQUIRE_THROWS_AS(static_cast<void>(gpdm::decode(whole.substr(0, i))), std::invalid_argument);
  }
  CHECK_THROWS_AS(static_cast<void>(gpdm::load(GPDM_TEST_DATA "/no-such-file")), std::system_error);
  CHECK_THROWS_AS(static_cast<void>(gpdm::load(GPDM_TEST_DATA)), std::system_error);
}

TEST_CASE("damage behind a valid checksum is refused, or gives a model that can step") {
  const std::string whole = gpdm::encode(plant(rough_kernel() + smooth_kernel(), 3));
  std::size_t refused = 0;
  for (std::size_t i = 8; i + 8 < whole.size(); ++i) {
    for (const int value : {0x00, 0x01, 0x7F, 0xFF}) {
      std::string damaged = whole;
      damaged[i] = static_cast<char>(value);
      try {
        const gpdm::Model model = gpdm::decode(with_fresh_checksum(damaged));
        gpdm::Simulator simulator(model, Numbers(model.history_size()), gpdm::MemoryPolicy::window(1));
        Numbers signals(model.inputs() + model.outputs());
        REQUIRE(simulator.step(signals.data(), signals.data()) != gpdm::Status::non_finite_input);
      } catch (const std::invalid_argument&) {
        ++refused;
      }
    }
  }
  CHECK(refused > 500);
}

#include <fstream>
#include <string>
#include <system_error>

#include "gpdm/model_file.hpp"
#include "hidden_fixtures.hpp"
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

TEST_CASE("a version 2 file reproduces the trajectory that Python drew from it") {
  const gpdm::Model model = gpdm::load(GPDM_TEST_DATA "/version-2.gpdm");
  gpdm::Simulator simulator(model, Numbers(model.history_size(), 0.1), {}, gpdm::Key::from_seed(2026), 3);
  std::ifstream draws(GPDM_TEST_DATA "/version-2-draws.txt");
  for (double u = 0, expected = 0, y = 0; draws >> u >> expected;) {
    REQUIRE(simulator.step(&u, &y) == gpdm::Status::ok);
    CHECK(std::abs(y - expected) < 1e-8);
  }
  CHECK(simulator.steps() == 100);
}

TEST_CASE("version 2 is written only when needed, keeps sections that it does not know, and refuses essential ones") {
  CHECK(gpdm::encode(plant(rough_kernel(), 3))[8] == 1);
  gpdm::Dynamics dynamics;
  dynamics.memory = gpdm::MemoryPolicy::function();
  dynamics.sections["later"] = std::string("a\0b", 3);
  std::string bytes = gpdm::encode(plant(rough_kernel(), 3, dynamics));
  CHECK(bytes[8] == 2);
  CHECK(gpdm::decode(bytes).dynamics().memory.whole_function);
  CHECK(gpdm::decode(bytes).dynamics().sections == dynamics.sections);
  bytes[bytes.find("later")] = 'L';
  CHECK_THROWS_WITH(static_cast<void>(gpdm::decode(with_fresh_checksum(bytes))), doctest::Contains("upgrade gpdm"));
  gpdm::Structure linear = random_structure(3, 0, 0, 1);
  linear.anchors = Matrix(0, 3);
  for (const gpdm::Model& model : {hidden_plant(), hidden_plant({linear})})
    CHECK(gpdm::encode(gpdm::decode(gpdm::encode(model))) == gpdm::encode(model));
}

TEST_CASE("damage behind a valid checksum is refused, or gives a model whose step reports what it wrote") {
  gpdm::Structure small = random_structure(1, 1, 2, 1);
  small.spread = {};
  for (const gpdm::Model& sound : {plant(rough_kernel() + smooth_kernel(), 3), hidden_plant({small}, 2)}) {
    const std::string whole = gpdm::encode(sound);
    std::size_t refused = 0;
    std::size_t stepped = 0;
    for (std::size_t i = 8; i + 8 < whole.size(); ++i) {
      for (const int value : {0x00, 0x01, 0x7F, 0xFF}) {
        std::string damaged = whole;
        damaged[i] = static_cast<char>(value);
        try {
          const gpdm::Model model = gpdm::decode(with_fresh_checksum(damaged));
          gpdm::Simulator simulator(model, Numbers(model.history_size()), gpdm::MemoryPolicy::informative(1));
          const Numbers u(model.inputs(), 0.3);
          Numbers y(model.outputs(), HUGE_VAL);
          const bool fine = simulator.step(u.data(), y.data()) == gpdm::Status::ok;
          REQUIRE(std::all_of(y.begin(), y.end(), [&](double v) { return fine ? std::isfinite(v) : std::isnan(v); }));
          stepped += fine ? 1 : 0;
        } catch (const std::invalid_argument&) {
          ++refused;
        }
      }
    }
    CHECK(refused > 500);
    CHECK(stepped > 500);
  }
}

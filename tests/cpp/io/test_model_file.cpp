#include <fstream>
#include <numeric>
#include <string>
#include <system_error>
#include <utility>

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

/// x⁺ = 0.5 x + u + k e and y⁺ = x + e, where e has these reflection coefficients and innovations of deviation 1.
std::string version_2(const Numbers& reflections, double white_share, double k) {
  gpdm::Writer hidden;
  for (const double value : {0.0, 1.0, 0.0, 1.0}) hidden.numbers({value});
  for (const std::uint64_t value : {0U, 1U, 1U, 0U}) hidden.integer(value);
  hidden.numbers({0.5, 1, 0, 1, 0, 0, k});
  hidden.number(1);
  hidden.matrix({});
  hidden.numbers(reflections);
  hidden.number(white_share);
  hidden.matrix({1, 1, {1}});
  hidden.matrix({});
  gpdm::Writer dynamics;
  for (const std::uint64_t value : {1U, 30U, 1U, 0U, 0U, 0U, 0U, 0U, 0U, 0U, 0U}) dynamics.integer(value);
  gpdm::Writer file("\x89GPDM\r\n\x1a", 2);
  file.integer(2);
  for (const std::string& text :
       {std::string("Hidden state"), hidden.bytes(), std::string("Dynamics"), dynamics.bytes()})
    file.text(text);
  return std::move(file).finish();
}

}  // namespace

TEST_CASE(
    "a version 2 model keeps the autocovariance of its outputs, of which a true draw and white noise are the sum") {
  for (const double k : {0.0, 0.3}) {
    Numbers response;  // Of y to one innovation. These reflections are the weights 0.6 and 0.25.
    for (double x = 0, e = 1, before = 0; response.size() < 400; before = std::exchange(e, 0.6 * e + 0.25 * before)) {
      response.push_back(x + e);
      x = 0.5 * x + k * e;
    }
    const gpdm::Model model = gpdm::decode(version_2({0.8, 0.25}, 0.2, k));
    gpdm::Simulator simulator(model, Numbers(model.history_size(), not_a_number), {}, {1});
    Numbers y(200000);
    Numbers noise(y.size());
    for (std::size_t t = 0; t < y.size(); ++t) {
      const double u = 0;
      static_cast<void>(simulator.step(&u, &y[t]));
      noise[t] = y[t] - *simulator.state();
    }
    const auto products = [](const Numbers& a, const Numbers& b, std::ptrdiff_t lag) {
      return std::inner_product(a.begin() + lag, a.end(), b.begin(), 0.0);
    };
    for (const std::ptrdiff_t lag : {1, 2, 8}) {
      const double expected = products(response, response, 0) - products(response, response, lag);
      CHECK((products(y, y, 0) - products(y, y, lag)) / 2e5 / expected == doctest::Approx(1).epsilon(0.015));
      CHECK(std::abs(products(y, noise, lag)) / 2e5 < 0.008);  // A filtered mean would carry the noise on.
    }
    CHECK(products(noise, noise, 0) / 2e5 == doctest::Approx(0.2).epsilon(0.005));
    CHECK(products(y, noise, 0) / 2e5 == doctest::Approx(0.2).epsilon(0.01));
  }
}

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

TEST_CASE("a version 3 file reproduces the trajectory that Python drew from it") {
  const gpdm::Model model = gpdm::load(GPDM_TEST_DATA "/version-3.gpdm");
  gpdm::Simulator simulator(model, Numbers(model.history_size(), 0.1), {}, gpdm::Key::from_seed(2026), 3);
  std::ifstream draws(GPDM_TEST_DATA "/version-3-draws.txt");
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
}

TEST_CASE("version 3 holds hidden states, those of version 2 too, and units") {
  for (const gpdm::Model& model : {hidden_plant(), gpdm::load(GPDM_TEST_DATA "/version-2.gpdm")}) {
    CHECK(gpdm::encode(model)[8] == 3);
    CHECK(gpdm::encode(gpdm::decode(gpdm::encode(model))) == gpdm::encode(model));
  }
  gpdm::Dynamics dynamics;
  dynamics.units = {{"V"}, {"°C", ""}, "min"};
  const gpdm::Units kept = gpdm::decode(gpdm::encode(plant(rough_kernel(), 3, dynamics))).dynamics().units;
  CHECK((kept.inputs == dynamics.units.inputs && kept.outputs == dynamics.units.outputs && kept.time == "min"));
  dynamics.units.inputs.emplace_back("A");
  CHECK_THROWS_AS(static_cast<void>(plant(rough_kernel(), 3, dynamics)), std::invalid_argument);
}

TEST_CASE("damage behind a valid checksum is refused, or gives a model whose step reports what it wrote") {
  const gpdm::Member small{rig_diagram(), 1.0, rig_mode(), {}, {}};
  for (const std::string& whole : {gpdm::encode(plant(rough_kernel() + smooth_kernel(), 3)),
                                   gpdm::encode(hidden_plant({small}, 2)), version_2({0.6, -0.2}, 0.3, 0.2)}) {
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

#include "fixtures.hpp"
#include "kernels/spectrum.hpp"
#include "support/simd.hpp"

using namespace fixtures;

TEST_CASE("the cosine is accurate for any number of turns") {
  const Matrix fractions = random_matrix(1, 500, 1);
  for (const double size : {1.0, 1e3, 1e9, 1e15}) {
    for (const double fraction : fractions.values()) {
      const double t = size * fraction;
      const Exact expected = std::cos(6.283185307179586476925L * std::remainder(t, 1.0));
      REQUIRE(std::abs(gpdm::simd::cosine_of_turns<1>({gpdm::simd::splat(t)})[0][0] - expected) < 1e-15);
    }
  }
  CHECK(std::abs(gpdm::simd::cosine_of_turns<1>({gpdm::simd::splat(-3e200)})[0][0]) <= 1 + 1e-15);
}

// In one and three dimensions, a frequency's mean cosine over its directions is cos(wr) and sin(wr) / (wr).
TEST_CASE("a spectrum's weighted lengths give back its kernel") {
  for (const Kind kind : {Kind::squared_exponential, Kind::matern12, Kind::matern32, Kind::matern52}) {
    for (const std::size_t dimensions : {1U, 3U, 200U}) {
      const gpdm::Spectrum spectrum(kind, dimensions);
      constexpr int nodes = 40960;
      const double origin = 0.0;
      const double r = 0.7;
      double mass = 0.0;
      double value = 0.0;
      for (int i = 0; i < nodes; ++i) {
        const auto [w, weight] = spectrum((i + 0.5) / nodes);
        mass += weight / nodes;
        value += weight / nodes * (dimensions == 1 ? std::cos(w * r) : std::sin(w * r) / (w * r));
      }
      CHECK(std::abs(mass - 1) < 2e-4);
      if (dimensions <= 3) CHECK(std::abs(value - reference_kernel(Kernel({kind}), &origin, &r, 1)) < 1e-3);
    }
  }
}

TEST_CASE("a whole function gives the same value at the same point, and `predict` tells it") {
  const gpdm::Model model = plant(rough_kernel() * Kernel({Kind::linear, 0.3}) + smooth_kernel());
  gpdm::Simulator simulator(model, {0.1, 0.2}, gpdm::MemoryPolicy::function(), {3}, 4);
  const double u = 0.5;
  Numbers mean(2);
  Numbers variance(2);
  REQUIRE(simulator.predict(&u, mean.data(), variance.data()) == gpdm::Status::ok);
  run(simulator, 300);
  const Numbers later{0.1, 0.2, 300};
  simulator.restore(later.data(), later.size());
  Numbers y(2);
  REQUIRE(simulator.step(&u, y.data()) == gpdm::Status::ok);
  CHECK(y == mean);
  CHECK(variance == Numbers(2));
  CHECK(simulator.forgotten() == 0);
}

#include "fixtures.hpp"
#include "support/normal.hpp"

TEST_CASE("Philox gives the known answers of its authors") {
  using Pair = std::array<std::uint64_t, 2>;
  CHECK(gpdm::philox({0, 0}, 0) == Pair{0xca00a0459843d731, 0x66c24222c9a845b5});
  CHECK(gpdm::philox({~0ULL, ~0ULL}, ~0ULL) == Pair{0x65b021d60cd8310f, 0x4d02f3222f86df20});
}

TEST_CASE("the normal quantile inverts the distribution function in all three of its ranges") {
  for (int i = 0; i < 3600; ++i) {
    const double p = 0.5 * std::exp(-0.01 * i);
    const fixtures::Exact x = gpdm::normal_quantile(p);
    REQUIRE(std::abs(std::erfc(-x / std::sqrt(2.0L)) / 2 / p - 1) < 1e-13);
  }
  CHECK(gpdm::normal_quantile(0.96875) == -gpdm::normal_quantile(0.03125));
}

TEST_CASE("no two steps, samples, streams or signals share a draw") {
  std::vector<double> draws;
  for (const auto stream : {gpdm::Stream::function, gpdm::Stream::process_noise, gpdm::Stream::observation_noise}) {
    for (std::uint64_t i = 0; i < 400; ++i) {
      draws.resize(draws.size() + 3);
      gpdm::draw_normals({7}, stream, i / 20, i % 20, &draws[draws.size() - 3], 3);
    }
  }
  std::sort(draws.begin(), draws.end());
  CHECK(std::adjacent_find(draws.begin(), draws.end()) == draws.end());
}

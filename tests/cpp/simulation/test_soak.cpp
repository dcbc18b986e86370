// Long runs. GPDM_SOAK_STEPS sets their length.
#include <array>
#include <cstdlib>
#include <functional>
#include <string>

#include "fixtures.hpp"
#include "regression/posterior.hpp"

using namespace fixtures;

namespace {

/// x[t+1] = map(x[t]) on the plane, learned on (−1, 1)² with a kernel smooth enough to be ill-conditioned.
gpdm::Model learned(const std::function<std::array<double, 2>(double, double)>& map) {
  const Matrix inputs = random_matrix(150, 2, 8);
  Matrix targets(150, 2);
  for (std::size_t i = 0; i < 150; ++i) std::copy_n(map(inputs.row(i)[0], inputs.row(i)[1]).data(), 2, targets.row(i));
  const Kernel kernel({Kind::squared_exponential, 1.0, {0.9}});
  return gpdm::Model({{inputs, targets}, {kernel, kernel}, {1e-5, 1e-5}});
}

/// The largest entry of LLᵀ − cov(stored), as a share of the prior variance, for the first state's memory.
double factor_error(const gpdm::Simulator& simulator) {
  const gpdm::GaussianProcess& gp = simulator.model().gp();
  const Numbers snapshot = simulator.snapshot();
  const auto count = static_cast<std::size_t>(snapshot[4]);
  Matrix points(count, 2);
  std::vector<const double*> rows;
  const double* record = &snapshot[5];
  for (std::size_t i = 0; i < count; ++i) {
    std::copy_n(record, 2, points.row(i));
    rows.push_back(record + 2 + gp.rank(0));
    record = rows.back() + i + 2;
  }
  REQUIRE(count > 0);
  const Matrix covariance = gp.covariance(0, points, points);
  double worst = 0.0;
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      Exact product = 0;
      for (std::size_t k = 0; k <= j; ++k) product += Exact{rows[i][k]} * rows[j][k];
      worst = std::max(worst, static_cast<double>(std::abs(product - covariance.row(i)[j])));
    }
  }
  return worst;
}

}  // namespace

TEST_CASE("soak: at rest, on a limit cycle and in chaos, the factor does not drift and the state stays bounded") {
  const char* wanted = std::getenv("GPDM_SOAK_STEPS");
  const std::uint64_t steps = wanted != nullptr ? std::stoull(wanted) : 5000;
  using Pair = std::array<double, 2>;
  const auto cycle = [](double a, double b) {
    const double gain = 1.1 - 0.4 * (a * a + b * b);
    return Pair{gain * (0.8 * a - 0.6 * b), gain * (0.6 * a + 0.8 * b)};
  };
  const std::vector<std::pair<gpdm::Model, bool>> plants{
      {learned([](double a, double b) { return Pair{0.9 * a + 0.1 * b, 0.8 * b}; }), false},
      {learned(cycle), true},
      {learned([](double a, double b) { return Pair{0.7 * std::sin(4.2 * a) + 0.05 * b, a}; }), true}};
  for (const auto& [model, keeps_moving] : plants) {
    for (const auto memory :
         {gpdm::MemoryPolicy::window(1), gpdm::MemoryPolicy::window(10), gpdm::MemoryPolicy::window(50),
          gpdm::MemoryPolicy::informative(16), gpdm::MemoryPolicy::informative(256)}) {
      gpdm::Simulator simulator(model, {0.3, 0.1}, memory, {5});
      Pair y{};
      double largest = 0.0;
      double last_move = 0.0;
      for (std::uint64_t t = 0; t < steps; ++t) {
        const Pair before = y;
        if (simulator.step(nullptr, y.data()) != gpdm::Status::ok) FAIL("diverged");
        largest = std::max({largest, std::abs(y[0]), std::abs(y[1])});
        last_move = std::hypot(y[0] - before[0], y[1] - before[1]);
      }
      CAPTURE(memory.capacity);
      CHECK(largest < 1.0);
      CHECK((last_move > 1e-3) == keeps_moving);
      CHECK(factor_error(simulator) < 2e-13);  // The diagonal holds the nugget, 1e-13.
    }
  }
}

#include <array>

#include "hidden_fixtures.hpp"

using namespace fixtures;
using gpdm::MemoryPolicy;
using gpdm::Simulator;
using gpdm::Status;

TEST_CASE("each step's distribution is the paper's, refactored from scratch") {
  const gpdm::Model model = plant(rough_kernel(), 21);
  for (const std::size_t window : {0U, 1U, 3U, 11U, 100U}) {
    Simulator simulator(model, {0.1, -0.2}, MemoryPolicy::window(window), {3});
    Evidence evidence = evidence_of(model.gp(), 1, fixture_noise);
    for (int t = 0; t < 30; ++t) {
      const Numbers regressor{simulator.state()[0], simulator.state()[1], std::sin(t)};
      std::array<double, 2> mean{};
      std::array<double, 2> variance{};
      std::array<double, 2> y{};
      REQUIRE(simulator.predict(&regressor[2], mean.data(), variance.data()) == Status::ok);
      const auto expected = evidence.predict(rough_kernel(), regressor);
      REQUIRE(std::abs(mean[1] - expected.first) < 1e-8);
      REQUIRE(std::abs(variance[1] - expected.second) < 1e-10);

      REQUIRE(simulator.step(&regressor[2], y.data()) == Status::ok);
      evidence.points.push_back(regressor);
      evidence.values.push_back(y[1]);
      evidence.noise.push_back(0.0);
      if (evidence.points.size() > 21 + window) {
        evidence.points.erase(evidence.points.begin() + 21);
        evidence.values.erase(evidence.values.begin() + 21);
        evidence.noise.pop_back();
      }
    }
    CHECK(simulator.forgotten() == 2 * (30 - std::min<std::size_t>(window, 30)));
  }
}

TEST_CASE("copies, snapshots and resets continue with the same bits") {
  const gpdm::Model model = plant(rough_kernel(), 37, {false, 1, 1, {1e-4, 1e-4}, Matrix(1, 2, {1.0, 2.0}), {1e-2}});
  for (const MemoryPolicy memory : {MemoryPolicy::window(7), MemoryPolicy::informative(20), MemoryPolicy::full()}) {
    Simulator original(model, {0.1, 0.2}, memory, {1}, 4);
    const Numbers first = run(original, 60);
    Simulator copy = original;
    Simulator restored(model, {0.0, 0.0}, memory, {1}, 4);
    const Numbers snapshot = original.snapshot();
    restored.restore(snapshot.data(), snapshot.size());
    const Numbers rest = run(original, 40, 60);
    CHECK(run(copy, 40, 60) == rest);
    CHECK(run(restored, 40, 60) == rest);
    original.reset();
    CHECK(run(original, 60) == first);
    CHECK_THROWS_AS(original.restore(snapshot.data(), snapshot.size() - 1), std::invalid_argument);
    CHECK(run(original, 40, 60) == rest);
  }
}

TEST_CASE("a reset to another start gives the bits of a new simulator") {
  const gpdm::Model lagged = plant(rough_kernel(), 37, {false, 1, 1, {1e-4, 1e-4}, {}, {1e-2, 1e-2}});
  const std::vector<std::pair<gpdm::Model, MemoryPolicy>> cases{{lagged, MemoryPolicy::window(7)},
                                                                {lagged, MemoryPolicy::full()},
                                                                {lagged, MemoryPolicy::function()},
                                                                {hidden_plant(), {}}};
  const auto path = [](Simulator& simulator) {
    Numbers outputs(simulator.output(), simulator.output() + 2);
    outputs.resize(82);
    for (std::size_t t = 1; t <= 40; ++t) {
      const std::array<double, 2> u{std::sin(static_cast<double>(t)), 0.1};
      REQUIRE(simulator.step(u.data(), &outputs[2 * t]) == Status::ok);
    }
    return outputs;
  };
  for (const auto& [model, memory] : cases) {
    Simulator used(model, Numbers(model.history_size(), 0.1), memory, {1}, 4);
    path(used);
    Numbers start(used.history(), used.history() + model.history_size());
    Simulator fresh(model, start, memory, {1}, 4);
    const Numbers expected = path(fresh);
    REQUIRE(used.reset(used.history()) == Status::ok);
    CHECK(path(used) == expected);
    start.back() = std::numeric_limits<double>::infinity();
    CHECK(used.reset(start.data()) == Status::non_finite_input);
    CHECK(used.steps() == 40);
    used.reset();
    CHECK(path(used) == expected);
  }
}

TEST_CASE("a refused input leaves the simulator and the output as they were") {
  Simulator simulator(plant(rough_kernel()), {0.1, 0.2}, MemoryPolicy::window(3));
  run(simulator, 5);
  const Numbers before = simulator.snapshot();
  for (const double bad : {not_a_number, std::numeric_limits<double>::infinity()}) {
    std::array<double, 2> y{7.0, 7.0};
    CHECK(simulator.step(&bad, y.data()) == Status::non_finite_input);
    CHECK(y[0] == 7.0);
    CHECK(simulator.snapshot() == before);
  }
}

TEST_CASE("overflow is a status that lasts until a reset") {
  Simulator simulator(scalar_linear_plant(10.0), {1.0}, MemoryPolicy::window(1));
  double y = 0.0;
  while (simulator.steps() < 1000 && simulator.step(nullptr, &y) == Status::ok) REQUIRE(std::isfinite(y));
  CHECK(simulator.diverged_at() == static_cast<std::int64_t>(simulator.steps()));
  y = 0.0;
  CHECK(simulator.step(nullptr, &y) == Status::overflow);
  CHECK(std::isnan(y));
  simulator.reset();
  CHECK(simulator.step(nullptr, &y) == Status::ok);
}

TEST_CASE("a decay to the origin skips the subnormal numbers, and leaves the caller's arithmetic alone") {
  Simulator simulator(scalar_linear_plant(0.5), {1.0}, MemoryPolicy::window(2));
  double y = 1.0;
  for (int t = 0; t < 3000; ++t) {
    REQUIRE(simulator.step(nullptr, &y) == Status::ok);
    REQUIRE(std::fpclassify(y) != FP_SUBNORMAL);
  }
  CHECK(y == 0.0);
  const volatile double smallest = std::numeric_limits<double>::min();
  CHECK(smallest / 2 > 0.0);
}

TEST_CASE("a memory that cannot exist is refused") {
  CHECK_THROWS_AS(Simulator(plant(rough_kernel()), {0.0, 0.0}, MemoryPolicy::window(MemoryPolicy::unbounded - 1)),
                  std::bad_alloc);
  CHECK_THROWS_AS(Simulator(plant(rough_kernel()), {0.0}), std::invalid_argument);
}

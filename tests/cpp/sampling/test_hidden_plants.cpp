#include "gpdm/rollout.hpp"
#include "hidden_fixtures.hpp"

using namespace fixtures;

namespace {

struct Drawn {
  Drawn(const gpdm::Model& model, const gpdm::Rollout& rollout)
      : states(rollout.samples * (rollout.steps + 1) * model.states()),
        outputs(states.size()),
        inputs(rollout.samples * rollout.steps * model.inputs()),
        counts(2 * rollout.samples) {
    gpdm::simulate(model, rollout,
                   {states.data(), outputs.data(), inputs.data(), counts.data(), &counts[rollout.samples]});
  }

  Numbers states;
  Numbers outputs;
  Numbers inputs;
  std::vector<std::int64_t> counts;
};

/// The noise-free outputs of `hidden_plant` with this map, after each row of these inputs.
Numbers reference_run(const gpdm::HiddenMap& map, const Matrix& inputs) {
  Numbers x(map.order(), 0.5);
  Numbers outputs;
  for (std::size_t t = 0; t < inputs.rows(); ++t) {
    x.insert(x.end(), {(inputs.row(t)[0] - 1) / 2, (inputs.row(t < 3 ? 0 : t - 3)[1] + 2) / 0.5});
    x = reference_map(map, x);
    outputs.insert(outputs.end(), {10 + 3 * x[map.order()], x[map.order() + 1]});
    x.resize(map.order());
  }
  return outputs;
}

}  // namespace

TEST_CASE("the mean finds its start from the latest rows, gaps and all, and goes on as the map says") {
  gpdm::Structure best = random_structure(3, 2, 11, 1);
  best.mixing = Matrix(2, 2, {1e-7, 0, 0, 1e-7});
  const gpdm::Model model = hidden_plant({best, random_structure(7, 1, 0, 9)}, 4);
  const Matrix inputs = random_matrix(60, 2, 3);
  const Numbers truth = reference_run(best.map, inputs);
  Numbers history(&truth[2 * 16], &truth[2 * 20]);
  history.insert(history.end(), inputs.row(13), inputs.row(20));
  history[3] = not_a_number;
  gpdm::Rollout rollout{1, 40, {history.data(), 0}, {inputs.row(20), 0}};
  rollout.mean_only = true;
  const Drawn mean(model, rollout);
  for (std::size_t i = 0; i < mean.outputs.size(); ++i) CHECK(std::abs(mean.outputs[i] - truth[2 * 19 + i]) < 1e-6);
}

TEST_CASE("threads: a hidden-state sample has the same bits alone, in a lane, in lockstep and after a snapshot") {
  const gpdm::Model model = hidden_plant();
  constexpr std::size_t samples = 19;
  constexpr std::size_t steps = 150;
  Matrix histories = random_matrix(samples, model.history_size(), 2);
  for (std::size_t b = 0; b < samples; ++b) {
    std::fill_n(histories.row(b) + (b % 2 == 0 ? 0 : 24 - b), b, not_a_number);
    std::fill_n(histories.row(b) + 24, b, not_a_number);
  }
  const Matrix inputs = random_matrix(steps, 2, 3);
  gpdm::Rollout rollout{samples, steps, {histories.row(0), model.history_size()}, {inputs.row(0), 0}, {}, {}, {11}};
  const Drawn batch(model, rollout);
  rollout.threads = 2;
  CHECK(Drawn(model, rollout).outputs == batch.outputs);
  rollout.control = {[](std::size_t, const Matrix&, Matrix&) {}, 2};
  CHECK(Drawn(model, rollout).states == batch.states);

  for (std::size_t b = 0; b < samples; ++b) {
    gpdm::Simulator simulator(model, {histories.row(b), histories.row(b + 1)}, {}, {11}, b);
    Numbers outputs(simulator.output(), simulator.output() + 2);
    outputs.resize(2 * steps + 2);
    for (std::size_t t = 0; t < steps; ++t) {
      if (t == 5 * b) simulator = gpdm::Simulator(simulator);
      Numbers moments(4);
      REQUIRE(simulator.predict(inputs.row(0), moments.data(), &moments[2]) == gpdm::Status::ok);
      REQUIRE(simulator.step(inputs.row(t), &outputs[2 * t + 2]) == gpdm::Status::ok);
    }
    CHECK(std::equal(outputs.begin(), outputs.end(), &batch.outputs[b * outputs.size()]));
    CHECK(std::equal(outputs.end() - 24, outputs.end(), simulator.history()));
    CHECK(std::equal(inputs.row(steps - 15), inputs.row(steps), simulator.history() + 24));
  }
}

TEST_CASE("with nothing measured, the disturbance has its stationary covariance from the first row on") {
  gpdm::Structure s = random_structure(1, 0, 0, 1);
  std::fill(s.map.parameters.begin(), s.map.parameters.end(), 0.0);
  s.spread = {};
  s.disturbances[0] = {{0.9, -0.5}, 0.25};
  const gpdm::Model model = hidden_plant({s});
  const Numbers history(model.history_size(), not_a_number);
  constexpr std::size_t samples = 4000;
  const Drawn run(model, {samples, 3, {history.data(), 0}});
  const double variance = 9 * 0.0004 / ((1 - 0.81) * (1 - 0.25));
  const auto moment = [&](const auto& term) {
    double total = 0.0;
    for (std::size_t b = 0; b < samples; ++b) total += term(&run.outputs[8 * b], &run.states[8 * b]);
    return total / samples;
  };
  for (const std::size_t t : {0U, 4U}) {
    CHECK(moment([&](auto y, auto) { return (y[t] - 10) * (y[t] - 10); }) / variance ==
          doctest::Approx(1).epsilon(0.04));
    CHECK(moment([&](auto y, auto) { return (y[t] - 10) * (y[t + 2] - 10); }) / variance ==
          doctest::Approx(0.9).epsilon(0.04));
    CHECK(moment([&](auto y, auto x) { return std::pow((y[t] - x[t]) / (0.25 * 0.06), 2); }) ==
          doctest::Approx(1).epsilon(0.04));
    CHECK(moment([&](auto y, auto) { return (y[t] - 10) * y[t + 1]; }) / (0.06 * 0.01) ==
          doctest::Approx(1).epsilon(0.2));
  }
}

TEST_CASE("a hidden-state model refuses what it cannot mean, and diverges like any other") {
  const gpdm::Model model = hidden_plant();
  Numbers history(model.history_size());
  CHECK_THROWS_AS(static_cast<void>(model.gp()), std::invalid_argument);
  CHECK_THROWS_AS(gpdm::Simulator(model, history, gpdm::MemoryPolicy::window(3)), std::invalid_argument);
  gpdm::Simulator simulator(model, history);
  Numbers y(2);
  const Numbers huge{1e308, 1e308};
  for (int t = 0; t < 5; ++t) static_cast<void>(simulator.step(huge.data(), y.data()));
  CHECK(simulator.step(history.data(), y.data()) == gpdm::Status::overflow);
  CHECK(gpdm::Simulator(simulator).diverged_at() > 0);
  simulator.reset();
  CHECK(simulator.step(history.data(), y.data()) == gpdm::Status::ok);
  history[0] = HUGE_VAL;
  CHECK_THROWS_AS(gpdm::Simulator(model, history), std::invalid_argument);
}

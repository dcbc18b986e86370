#include <set>

#include "gpdm/rollout.hpp"
#include "hidden_fixtures.hpp"
#include "sampling/hidden_plants.hpp"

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

}  // namespace

TEST_CASE("the mean finds its initial state from the latest rows, gaps and all, and goes on as the equations say") {
  gpdm::Member best = rig_member(true, 1);
  best.mode[load_size] = 0;
  best.mode[first_sensor] = best.mode[second_sensor] = 1e-6;
  best.mode[play] = 0.01;
  best.mode[rate] = 9;
  const gpdm::Model model = hidden_plant({best, rig_member(false, 9)}, 16);
  const Matrix standard = random_matrix(80, 2, 3);
  const std::vector<Exact> drive = reference_drive(best.mode, standard);
  Matrix inputs(80, 2);
  Numbers truth;
  RigState x{0.5, 0.5, 0};
  for (std::size_t t = 0; t < 80; ++t) {
    inputs.row(t)[0] = 1 + 2 * standard.row(t)[0];
    inputs.row(t)[1] = -2 + 0.5 * standard.row(t)[1];
    x = reference_step(best.mode, x, drive[t]);
    truth.insert(truth.end(), {static_cast<double>(10 + 3 * x[0]), static_cast<double>(x[1])});
  }
  Numbers history(&truth[2 * 24], &truth[2 * 40]);
  history.insert(history.end(), inputs.row(21), inputs.row(40));
  history[3] = history[28] = not_a_number;
  gpdm::Rollout rollout{1, 40, {history.data(), 0}, {inputs.row(40), 0}};
  rollout.mean_only = true;
  const Drawn mean(model, rollout);
  for (std::size_t i = 0; i < mean.outputs.size(); ++i) CHECK(std::abs(mean.outputs[i] - truth[2 * 39 + i]) < 1e-3);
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

TEST_CASE("the output before the sensor is a draw with its stationary variance, and the sensor adds noise and limits") {
  gpdm::Member member{rig_diagram(false), 1.0, rig_mode(), {}, {}};
  member.mode[first_keep] = member.mode[second_keep] = 0;
  member.mode[first_unrest] = 1e-3;
  member.mode[second_sensor + gpdm::sensor_quantum] = 0.125;
  member.mode[second_sensor + gpdm::sensor_high] = 0;
  const gpdm::Model model = hidden_plant({member});
  Numbers history(model.history_size());
  std::fill_n(history.begin(), 24, not_a_number);
  constexpr std::size_t samples = 4000;
  const Drawn run(model, {samples, 3, {history.data(), 0}});
  const auto moment = [&](const auto& term) {
    double total = 0.0;
    for (std::size_t b = 0; b < samples; ++b) total += term(&run.outputs[8 * b], &run.states[8 * b]);
    return total / samples;
  };
  const double mean = moment([](auto, auto x) { return x[0]; });
  const double variance = std::pow(3 * 0.05, 2);
  for (const std::size_t t : {0U, 4U}) {
    const auto near = [](double value) { return doctest::Approx(value).epsilon(0.04); };
    CHECK(moment([&](auto, auto x) { return (x[t] - mean) * (x[t] - mean); }) / variance == near(1));
    CHECK(moment([&](auto, auto x) { return (x[t] - mean) * (x[t + 2] - mean); }) / variance == near(0.9));
    CHECK(moment([&](auto y, auto x) { return std::pow((y[t] - x[t]) / 0.06, 2); }) == near(1));
    CHECK(std::abs(moment([&](auto y, auto x) { return (y[t] - x[t]) * (x[t] - mean); })) < 0.05 * 0.06 * 0.15);
    CHECK(moment([&](auto y, auto) { return y[t + 1] <= 0 && 8 * y[t + 1] == std::round(8 * y[t + 1]); }) == 1);
  }
}

TEST_CASE("structures share the samples by their weights, and no two samples are the same plant") {
  const gpdm::Model model = hidden_plant();
  const Numbers history(model.history_size());
  const auto samples = gpdm::hidden_samples(model, {{}, {5}}, history.data(), 7, 300);
  const auto first = std::count_if(samples.begin(), samples.end(), [](const auto& each) { return each.member == 0; });
  CHECK(std::abs(first - 200) <= 3);
  std::set<double> gains;
  std::set<double> delays;
  for (const gpdm::HiddenSample& each : samples) {
    gains.insert(each.values[gain]);
    delays.insert(each.values[second_delay]);
  }
  CHECK(gains.size() == 300);
  CHECK(delays.size() == 10);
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

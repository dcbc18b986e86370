#include <stdexcept>
#include <thread>

#include "fixtures.hpp"
#include "gpdm/rollout.hpp"
#include "simulation/group.hpp"

using namespace fixtures;

namespace {

struct Batch {
  Batch(const gpdm::Model& model, const gpdm::Rollout& rollout)
      : outputs(rollout.samples * (rollout.steps + 1) * model.outputs()),
        inputs(rollout.samples * rollout.steps * model.inputs()),
        diverged_at(rollout.samples),
        forgotten(rollout.samples) {
    gpdm::simulate(model, rollout, {nullptr, outputs.data(), inputs.data(), diverged_at.data(), forgotten.data()});
  }

  Numbers outputs;
  Numbers inputs;
  std::vector<std::int64_t> diverged_at;
  std::vector<std::int64_t> forgotten;
};

gpdm::Rollout closed_loop(const Numbers& initial, gpdm::MemoryPolicy memory, std::size_t threads) {
  gpdm::Rollout rollout;
  rollout.samples = 37;
  rollout.steps = 40;
  rollout.initial = {initial.data(), 0};
  rollout.memory = memory;
  rollout.key = {11};
  rollout.threads = threads;
  rollout.controller = gpdm::linear_feedback(Matrix(1, 2, {0.5, 0.5}), {0.2, 0.2}, {{-0.3}, {0.3}});
  return rollout;
}

}  // namespace

TEST_CASE("a batch's samples have the bits of simulators, however it is divided and in lockstep") {
  const Numbers initial{0.4, -0.3};
  for (const Kernel& kernel : {smooth_kernel(), rough_kernel()}) {
    const gpdm::Model model = plant(kernel, 100, {false, 1, 1, {1e-4, 0.0}, {}, {1e-4, 1e-4}});
    for (const auto memory : {gpdm::MemoryPolicy::window(0), gpdm::MemoryPolicy::window(1),
                              gpdm::MemoryPolicy::window(11), gpdm::MemoryPolicy::window(gpdm::MemoryPolicy::unbounded),
                              gpdm::MemoryPolicy::full(), gpdm::MemoryPolicy::function()}) {
      const Batch batch(model, closed_loop(initial, memory, 1));
      gpdm::Rollout threaded = closed_loop(initial, memory, 3);
      CHECK(Batch(model, threaded).outputs == batch.outputs);
      threaded.control = {[](std::size_t, const Matrix&, Matrix&) {}, 1};
      CHECK(Batch(model, threaded).outputs == batch.outputs);

      for (const std::size_t sample : {0U, 18U, 36U}) {
        gpdm::Simulator simulator(model, initial, memory, {11}, sample);
        Numbers outputs(simulator.output(), simulator.output() + 2);
        outputs.resize(82);
        for (std::size_t t = 0; t < 40; ++t) {
          REQUIRE(simulator.step(&batch.inputs[sample * 40 + t], &outputs[2 * t + 2]) == gpdm::Status::ok);
        }
        CHECK(std::equal(outputs.begin(), outputs.end(), &batch.outputs[sample * 82]));
        CHECK(batch.forgotten[sample] == static_cast<std::int64_t>(simulator.forgotten()));
      }
    }
  }
}

TEST_CASE("threads: a batch that is large enough starts them, also in lockstep, and keeps its bits") {
  const Numbers initial{0.4, -0.3};
  const gpdm::Model model = plant(rough_kernel(), 100);
  for (const auto memory :
       {gpdm::MemoryPolicy::window(2), gpdm::MemoryPolicy::full(), gpdm::MemoryPolicy::function()}) {
    gpdm::Rollout rollout = closed_loop(initial, memory, 1);
    rollout.samples = 500;
    rollout.steps = 4;
    const Batch alone(model, rollout);
    rollout.threads = 3;
    REQUIRE(gpdm::planned_threads(model, rollout) == 3);
    CHECK(Batch(model, rollout).outputs == alone.outputs);
    rollout.control = {[](std::size_t, const Matrix&, Matrix&) {}, 1};
    REQUIRE(gpdm::planned_threads(model, rollout) == 3);
    CHECK(Batch(model, rollout).outputs == alone.outputs);
  }
}

TEST_CASE("threads: many share one model") {
  const Numbers initial{0.4, -0.3};
  const gpdm::Model model = plant(rough_kernel());
  std::vector<Numbers> results(6);
  std::vector<std::thread> threads;
  threads.reserve(results.size());
  for (Numbers& result : results) {
    threads.emplace_back(
        [&] { result = Batch(model, closed_loop(initial, gpdm::MemoryPolicy::window(4), 2)).outputs; });
  }
  for (std::thread& thread : threads) thread.join();
  for (const Numbers& result : results)
    CHECK(result == Batch(model, closed_loop(initial, gpdm::MemoryPolicy::window(4), 1)).outputs);
}

TEST_CASE("threads: an exception from the poll or from a worker ends the rollout") {
  const Numbers initial{0.4, -0.3};
  gpdm::Rollout rollout = closed_loop(initial, gpdm::MemoryPolicy::window(300), 2);
  rollout.steps = 100'000;
  rollout.poll = [] { throw std::runtime_error("stop"); };
  CHECK_THROWS_AS(Batch(plant(rough_kernel()), rollout), std::runtime_error);
  rollout.poll = {};
  rollout.controller.law = [](std::int64_t t, const double*, double* u, double*) {
    u[0] = t == 3 ? not_a_number : 0.0;
  };
  CHECK_THROWS_AS(Batch(plant(rough_kernel()), rollout), std::invalid_argument);
}

// Runs a PI controller against one sampled plant at 1 kHz for a second, and prints how long the plant's steps took.
//
//     fixed_rate_loop [MODEL]
//
// The controller drives the first output to 0.5 with the first input. Without a file, the plant is learned here.
#include <algorithm>
#include <chrono>
#include <cmath>
#include <exception>
#include <gpdm/model_file.hpp>
#include <gpdm/simulator.hpp>
#include <iostream>
#include <stdexcept>
#include <thread>
#include <vector>

namespace {

/// x[t+1] = 0.9 x[t] + 0.1 tanh(u[t]), learned from a grid of 11 × 11 transitions.
gpdm::Model learn() {
  gpdm::Matrix regressors(121, 2);
  gpdm::Matrix next(121, 1);
  std::size_t row = 0;
  for (int x = -5; x <= 5; ++x) {
    for (int u = -5; u <= 5; ++u, ++row) {
      regressors.row(row)[0] = 0.2 * x;
      regressors.row(row)[1] = 0.4 * u;
      next.row(row)[0] = 0.9 * 0.2 * x + 0.1 * std::tanh(0.4 * u);
    }
  }
  const gpdm::Kernel kernel({gpdm::Kernel::Kind::squared_exponential, 1.0, {5.0, 2.0}});
  return gpdm::Model(gpdm::GaussianProcess({regressors, next}, {kernel}, {1e-5}));
}

void run(const gpdm::Model& model) {
  using Clock = std::chrono::steady_clock;
  if (model.inputs() == 0) throw std::invalid_argument("the model has no input to control");

  // All allocation happens here, before the loop.
  const auto memory = gpdm::MemoryPolicy::informative(32);
  gpdm::Simulator plant(model, std::vector<double>(model.history_size()), memory, gpdm::Key::from_seed(1));
  std::vector<double> u(model.inputs());
  std::vector<double> y(plant.output(), plant.output() + model.outputs());
  std::vector<double> microseconds(1000);

  double integral = 0.0;
  auto deadline = Clock::now();
  for (double& latency : microseconds) {
    const double error = 0.5 - y[0];
    integral += 0.05 * error;
    u[0] = std::clamp(error + integral, -2.0, 2.0);

    const auto start = Clock::now();
    if (plant.step(u.data(), y.data()) != gpdm::Status::ok) throw std::runtime_error("the sampled plant diverged");
    latency = std::chrono::duration<double, std::micro>(Clock::now() - start).count();

    deadline += std::chrono::milliseconds(1);
    std::this_thread::sleep_until(deadline);
  }

  std::sort(microseconds.begin(), microseconds.end());
  std::cout << "The output ended at " << y[0] << ". The simulator holds "
            << gpdm::Simulator::bytes_needed(model, memory) << " bytes.\nA step took "
            << microseconds[microseconds.size() / 2] << " us (median) and at most " << microseconds.back() << " us.\n";
}

}  // namespace

int main(int count, char** arguments) {
  try {
    run(count > 1 ? gpdm::load(arguments[1]) : learn());
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}

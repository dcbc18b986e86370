// Times each of a million closed-loop steps from C++, the first included. bench/latency.py builds and runs it.
//
//     latency MODEL CAPACITY SELECTIVE STEPS
//
// It prints the first, median, 99.9th percentile and largest time, in microseconds.
#include <algorithm>
#include <chrono>
#include <exception>
#include <gpdm/model_file.hpp>
#include <gpdm/simulator.hpp>
#include <iostream>
#include <numeric>
#include <stdexcept>
#include <string>
#include <vector>

int main(int count, char** arguments) {
  using Clock = std::chrono::steady_clock;
  try {
    if (count != 5 || std::stoul(arguments[4]) == 0)
      throw std::invalid_argument("usage: latency MODEL CAPACITY SELECTIVE STEPS");
    const gpdm::Model model = gpdm::load(arguments[1]);
    const gpdm::MemoryPolicy memory{std::stoul(arguments[2]), std::stoi(arguments[3]) != 0};
    std::vector<double> times(std::stoul(arguments[4]));
    std::vector<double> y(model.outputs(), 0.5);
    std::vector<double> u(model.inputs());
    gpdm::Simulator plant(model, std::vector<double>(model.history_size(), 0.5), memory, gpdm::Key::from_seed(0));
    static_cast<void>(Clock::now());  // Binds the clock's own library call.
    for (double& time : times) {
      std::fill(u.begin(), u.end(), -2 * std::accumulate(y.begin(), y.end(), 0.0));
      const auto start = Clock::now();
      const gpdm::Status status = plant.step(u.data(), y.data());
      time = std::chrono::duration<double, std::micro>(Clock::now() - start).count();
      if (status != gpdm::Status::ok) throw std::runtime_error("the sampled plant diverged");
    }
    std::cout << times.front();
    std::sort(times.begin(), times.end());
    std::cout << ' ' << times[times.size() / 2] << ' ' << times[times.size() * 999 / 1000] << ' ' << times.back()
              << '\n';
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}

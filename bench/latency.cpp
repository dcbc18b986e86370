// Times each of a million closed-loop steps from C++, the first included. bench/latency.py builds and runs it.
//
//     latency MODEL CAPACITY SELECTIVE STEPS
//
// It prints the first, median, 99.9th percentile and largest time, in microseconds. Last comes the 99.9th percentile
// of each step's best time over three replays, which leaves out the machine's interruptions.
#include <algorithm>
#include <chrono>
#include <exception>
#include <gpdm/model_file.hpp>
#include <gpdm/simulator.hpp>
#include <iostream>
#include <limits>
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
    std::vector<double> best(times.size(), std::numeric_limits<double>::infinity());
    for (int pass = 0; pass < 3; ++pass, plant.reset()) {
      std::copy_n(plant.output(), y.size(), y.begin());
      for (std::size_t t = 0; t < times.size(); ++t) {
        std::fill(u.begin(), u.end(), -2 * std::accumulate(y.begin(), y.end(), 0.0));
        const auto start = Clock::now();
        const gpdm::Status status = plant.step(u.data(), y.data());
        const double time = std::chrono::duration<double, std::micro>(Clock::now() - start).count();
        if (status != gpdm::Status::ok) throw std::runtime_error("the sampled plant diverged");
        if (pass == 0) times[t] = time;
        best[t] = std::min(best[t], time);
      }
    }
    std::cout << times.front();
    std::sort(times.begin(), times.end());
    std::sort(best.begin(), best.end());
    const std::size_t tail = times.size() * 999 / 1000;
    std::cout << ' ' << times[times.size() / 2] << ' ' << times[tail] << ' ' << times.back() << ' ' << best[tail]
              << '\n';
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}

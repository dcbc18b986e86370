#include "clock.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <stdexcept>
#include <string>

#include "support/checks.hpp"

namespace gpdm::fmu {
namespace {

// Distances, in sample times.
constexpr double same_time = 1e-6;     // A step that ends so near an instant ends on it, and the count starts again.
constexpr double near_instant = 1e-4;  // A time so near an instant counts as that instant, but moves no later one.
constexpr double largest_gap = 0.01;   // Between two steps, and past the stop time.

constexpr double most_instants = 0x1p53;

std::string shown(double value) {
  std::array<char, 32> text{};
  static_cast<void>(std::snprintf(text.data(), text.size(), "%.15g", value));
  return text.data();
}

}  // namespace

Clock::Clock(double dt, double start, double stop) : dt_(dt), time_(start), stop_(stop), origin_(start) {
  require(std::isfinite(start) && stop >= start, "the start time must be finite, and not after the stop time");
}

Clock::Clock(double dt, Reader& saved)
    : dt_(dt), time_(saved.finite()), stop_(saved.number()), origin_(saved.finite()), passed_(saved.finite()) {
  Reader::expect(std::abs((time_ - origin_) / dt_ - passed_) < 2 + 1e-14 * std::abs(time_) / dt_,
                 "its time and its count of samples disagree");
}

void Clock::write(Writer& out) const {
  for (const double value : {time_, stop_, origin_, passed_}) out.number(value);
}

void Clock::check(double from, double length, double round_off) const {
  if (!(length >= 0 && length / dt_ < most_instants)) {
    throw std::invalid_argument("the communication step must be between 0 and 2^53 sample times, got " + shown(length));
  }
  const double slack = std::min(largest_gap * dt_, length / 2) + same_time * dt_ + round_off;
  if (!(std::isfinite(from) && std::abs(from - time_) <= slack)) {
    throw std::invalid_argument("the step starts at time " + shown(from) + ", but the plant is at " + shown(time_));
  }
  if (from + length > stop_ + slack) {
    throw std::invalid_argument("the step ends after the experiment's stop time, " + shown(stop_));
  }
}

Clock::Step Clock::advance(double from, double length) {
  const double end = from + length;
  // An importer finds the length by subtracting two times, so its round-off grows with them.
  const double round_off = 1e-15 * std::max(std::abs(from), std::abs(end));
  check(from, length, round_off);

  // Whole sample times from an instant are counted by the length alone, which is often more exact than the time.
  const double whole = std::round(length / dt_);
  if (time_ == origin_ && whole >= 1 && std::abs(length - whole * dt_) <= same_time * dt_ + round_off) {
    time_ = origin_ = end;
    return {true, static_cast<std::uint64_t>(whole)};
  }

  // No tolerance may span a step, or very short ones would reach an instant early, or never get away from it.
  const double near = std::min(near_instant * dt_ + round_off, length / 4);
  const double same = std::min(same_time * dt_ + round_off, length / 4);
  const double reached = std::max(passed_, std::floor((end - origin_ + near) / dt_));
  const Step step{time_ - origin_ - passed_ * dt_ <= near, static_cast<std::uint64_t>(reached - passed_)};
  time_ = end;
  passed_ = reached;
  if (std::abs(end - origin_ - reached * dt_) <= same) {
    origin_ = end;
    passed_ = 0.0;
  }
  return step;
}

}  // namespace gpdm::fmu

// Where the actuators stood within their backlash when a history began. No input shows that until it has crossed the
// gap, and the filter does not follow it, so it is searched for.
//
// A place runs from −1 to 1 across the gap. Its cost is −2 log of its posterior: the filter's misfit, plus a normal
// prior with the variance of a uniform place. For a linear plant that is a parabola. Friction and dead zones give it
// flats and walls, so a parabola only proposes places, and none is used beyond those that the filter has tried.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

#include "dynamics/stepper.hpp"
#include "support/buffer.hpp"

namespace gpdm {

/// Nothing allocates after construction.
template <class Value>
class Backlashes {
 public:
  explicit Backlashes(std::size_t inputs) : positions_(inputs), posteriors_(inputs) {}
  static double bytes(std::size_t inputs) noexcept {
    const auto count = static_cast<double>(inputs);
    return BasicBuffer<Value>::bytes(count) + BasicBuffer<Posterior>::bytes(count);
  }
  void touch() noexcept {
    positions_.clear();
    posteriors_.clear();
  }

  /// Calls `take(input, at)` for each backlash, whose half width is the value `at`.
  template <class Take>
  static void each(const Diagram& d, const Take& take) noexcept {
    for (const Diagram::Operation& operation : d.operations()) {
      for (std::size_t i = 0; i < d.inputs().size() && operation.kind == Block::Kind::backlash; ++i) {
        if (d.terms(operation)->source == d.inputs()[i].signal) take(i, operation.first_value);
      }
    }
  }

  /// Finds each posterior, for a plant whose lanes are alike and whose inputs are set for the oldest row. `misfit()`
  /// filters the rows, after `place`, and gives the sum of each squared innovation over its variance.
  template <class Misfit>
  void find(Stepper<Value>& plant, const Misfit& misfit) noexcept {
    const Diagram& d = plant.diagram();
    std::size_t count = 0;
    each(d, [&](std::size_t i, std::size_t at) {
      posteriors_[i] = {simd::lane(plant.signals()[d.inputs()[i].signal], 0), simd::lane(plant.weights()[at], 0)};
      positions_[i] = posteriors_[i].middle;
      ++count;
    });
    // Actuators may move the same outputs, so they take turns.
    bool gained = true;
    for (std::size_t sweep = 0; sweep < (count > 1 ? most_sweeps : 1) && gained; ++sweep) {
      gained = false;
      each(d, [&](std::size_t i, std::size_t) {
        Posterior& own = posteriors_[i];
        const auto score = [&](auto& points) { costs(i, points, misfit); };
        Bracket first{{{-1.0}, {std::abs(own.best) < 1 ? own.best : 0.0}, {1.0}}};
        score(first);
        const double before = first[own.best <= -1 ? 0 : own.best >= 1 ? 2 : 1].cost;
        const Point best = lowest(first, score);
        own.best = best.place;
        own.sides = sides(best, {first[0], first[2]}, score);
        positions_[i] = own.at(own.best);
        gained = gained || before - best.cost > least_gain;
      });
    }
  }

  /// Moves a lane's position to `z` deviations from its likeliest.
  void draw(std::size_t b, std::size_t i, double z) noexcept {
    const Posterior& own = posteriors_[i];
    const Point& side = own.sides[z < 0 ? 0 : 1];
    const double share = std::min(std::abs(z) / std::sqrt(std::max(prior, side.cost)), 1.0);
    simd::lane(positions_[i], b) = own.at(own.best + share * side.place);
  }

  /// Puts each position in the place of its input, for `Filter::begin`. The inputs must be set again after that.
  void place(Stepper<Value>& plant) const noexcept {
    each(plant.diagram(), [&](std::size_t i, std::size_t at) {
      Value& u = plant.signals()[plant.diagram().inputs()[i].signal];
      u = simd::clamp(positions_[i], u - plant.weights()[at], u + plant.weights()[at]);
    });
  }

 private:
  static constexpr std::size_t width = simd::lanes_of<Value>;
  // The generated C searches with the same numbers.
  static constexpr double prior = 3;         ///< The cost of an edge.
  static constexpr double least_gain = 0.1;  ///< In cost. It is a third of a deviation.
  static constexpr std::size_t most_steps = 16;
  static constexpr std::size_t most_sweeps = 8;
  /// The rises in cost at 2.5 and 3 deviations: where a side's end is sought, and the most that it may have.
  static constexpr double wanted_rise = 6.25;
  static constexpr double most_rise = 9;

  struct Point {
    double place = 0.0;
    double cost = 0.0;
  };
  using Bracket = std::array<Point, 3>;  ///< In the order of their places.
  using Sides = std::array<Point, 2>;

  struct Posterior {
    [[nodiscard]] double at(double place) const noexcept { return middle + place * half_width; }

    double middle = 0.0;
    double half_width = 0.0;
    double best = 0.0;
    Sides sides{};  ///< The ends of what is plausible, with the place and the cost counted from the best.
  };

  template <std::size_t N, class Misfit>
  void costs(std::size_t i, std::array<Point, N>& points, const Misfit& misfit) noexcept {
    for (std::size_t k = 0; k < N; k += width) {
      for (std::size_t b = 0; b < width; ++b)
        simd::lane(positions_[i], b) = posteriors_[i].at(points[std::min(k + b, N - 1)].place);
      const Value found = misfit();
      for (std::size_t b = 0; b < width && k + b < N; ++b)
        points[k + b].cost = simd::lane(found, b) + prior * points[k + b].place * points[k + b].place;
    }
  }

  /// Successive parabolas, each through the lowest point so far and the two nearest to it.
  template <class Score>
  static Point lowest(Bracket p, const Score& score) noexcept {
    for (std::size_t step = 0;; ++step) {
      std::size_t k = p[0].cost < p[1].cost ? 0 : 1;
      k = p[2].cost < p[k].cost ? 2 : k;
      const double slope = (p[1].cost - p[0].cost) / (p[1].place - p[0].place);
      const double bend = ((p[2].cost - p[1].cost) / (p[2].place - p[1].place) - slope) / (p[2].place - p[0].place);
      std::array<Point, 1> next{{{(p[0].place + p[1].place - slope / bend) / 2}}};
      const double way = next[0].place - p[k].place;
      const bool inside = bend > 0 && p[0].place < next[0].place && next[0].place < p[2].place;
      // An edge may hide a dip beside it, so the first steps look there.
      if (!inside) next[0].place = (3 * p[k].place + p[1].place) / 4;
      if (step == most_steps || !(inside ? bend * way * way > least_gain : k != 1 && step < 2)) return p[k];
      score(next);
      std::array<Point, 4> all{p[0], next[0], p[1], p[2]};
      if (next[0].place > p[1].place) std::swap(all[1], all[2]);
      const double least = next[0].cost < p[k].cost ? next[0].place : p[k].place;
      std::copy_n(all.begin() + (least > all[1].place ? 1 : 0), 3, p.begin());
    }
  }

  /// Each side's end lies between a plausible point and a `wall` that is not, which starts at the edge.
  template <class Score>
  static Sides sides(Point best, Sides walls, const Score& score) noexcept {
    Sides ends{};
    std::array<bool, 2> open{true, true};
    for (std::size_t step = 0; step < most_steps / 2; ++step) {
      Sides tried = walls;
      for (std::size_t s = 0; s < 2 && step > 0; ++s) {
        const double wall = walls[s].place - best.place;
        const double share =
            ends[s].place == 0 ? wanted_rise / (walls[s].cost - best.cost) : ends[s].place / wall;  // Or else halfway.
        tried[s].place = best.place + (open[s] ? std::sqrt(share) * wall : 0.0);
      }
      if (step > 0) score(tried);
      for (std::size_t s = 0; s < 2; ++s) {
        if (!open[s]) continue;
        const double rise = tried[s].cost - best.cost;
        if (rise <= most_rise) {
          ends[s] = {tried[s].place - best.place, rise};
        } else {
          walls[s] = tried[s];
        }
        open[s] = std::isfinite(rise) && (rise > most_rise || (step > 0 && rise < prior));
      }
      if (!open[0] && !open[1]) break;
    }
    return ends;
  }

  BasicBuffer<Value> positions_;  ///< By input, as are the posteriors.
  BasicBuffer<Posterior> posteriors_;
};

}  // namespace gpdm

#include "training/scoring.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

#include "conditioning/linear_algebra.hpp"
#include "dynamics/filter.hpp"
#include "support/checks.hpp"
#include "support/flush_subnormals.hpp"

namespace gpdm {
namespace {

using simd::Wide;

constexpr std::size_t wide = simd::lanes_of<Wide>;
constexpr std::size_t rows_per_block = 64;

DiagramSizes sizes_for(const Diagram& diagram, std::size_t values, const Logs& logs) {
  require(values == diagram.values() && logs.inputs.columns() == diagram.inputs().size() &&
              logs.outputs.columns() == diagram.outputs(),
          "the diagram, its values and the logs disagree in their sizes");
  DiagramSizes sizes{logs.longest_delay + 2};
  sizes.include(diagram);
  return sizes;
}

/// A list of values in each lane, on its way along the logs.
template <class Value>
class Walker {
 public:
  /// Spare lanes repeat the last row.
  Walker(const Diagram& diagram, const Matrix& values, std::size_t first, const Logs& logs)
      : plant(sizes_for(diagram, values.columns(), logs)),
        filter(sizes_for(diagram, values.columns(), logs)),
        logs_(logs) {
    plant.adopt(diagram);
    for (std::size_t b = 0; b < simd::lanes_of<Value>; ++b)
      plant.load(b, values.row(std::min(first + b, values.rows() - 1)));
    filter.attach(plant);
    for (std::size_t i = 0; i < logs.inputs.columns(); ++i)
      delay_ = simd::if_less(delay_, plant.dead_time(i), plant.dead_time(i), delay_);
    for (std::size_t b = 0; b < simd::lanes_of<Value>; ++b) longest_ = std::max(longest_, simd::lane(delay_, b));
  }

  /// Takes the step to row t. Without `covariance` it moves the mean alone.
  void step(std::size_t t, bool covariance) noexcept {
    const double* u = logs_.inputs.row(t);
    const bool begins = t == end_;
    if (begins) {
      begin_ = t;
      end_ = logs_.ends[experiment_++];
      for (std::size_t i = 0; i < logs_.inputs.columns(); ++i) {
        for (std::size_t age = 1; age < logs_.longest_delay + 2; ++age) plant.set_past(i, age, u[i]);
      }
    }
    for (std::size_t i = 0; i < logs_.inputs.columns(); ++i) plant.set_input(i, u[i]);
    if (begins) filter.begin(logs_.outputs.row(t));
    if (!covariance) {
      plant.template evaluate<Stepper<Value>::plain>();
      return plant.commit();
    }
    // Within the dead time, inputs from before the log are still arriving.
    const auto age = static_cast<double>(t - begin_);
    if (age < longest_) filter.stir(simd::clamp<Value>(delay_ - age, 0.0, 1.0));
    if ((t - begin_) % rows_per_block == rows_per_block - 1 && age > longest_) filter.drop_negligible();
    filter.predict();
  }

  Stepper<Value> plant;
  Filter<Value> filter;

 private:
  Value delay_ = 0.0;
  double longest_ = 0.0;
  const Logs& logs_;
  std::size_t experiment_ = 0;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
};

/// The sums of `information`, a block of rows at a time. A measurement has a column, in which each walker has its
/// lanes.
class Sums {
 public:
  Sums(std::size_t count, std::size_t exact, std::size_t outputs)
      : count_(linalg::index(count)),
        exact_(linalg::index(exact)),
        errors_(linalg::index((count + wide - 1) / wide * wide), linalg::index(rows_per_block * outputs)),
        variances_(errors_.rows(), errors_.cols()),
        total_(linalg::Dense::Zero(count_, count_)) {}

  void keep(std::size_t first, std::size_t measurement, const Innovation<Wide>& found) noexcept {
    const auto store = [&](linalg::Dense& to, const Wide& value) {
      double* at = &to(linalg::index(first), linalg::index(measurement));
      simd::store(at, value.low);
      simd::store(at + simd::lanes, value.high);
    };
    store(errors_, found.error);
    store(variances_, found.variance);
  }

  void add(std::size_t measurements) {
    const double root_half = std::sqrt(0.5);
    const linalg::Index columns = linalg::index(measurements);
    for (linalg::Index c = 0; c < columns; ++c) {
      const double error = errors_(0, c);
      const double variance = variances_(0, c);
      const double scale = 1 / std::sqrt(variance);
      errors_.col(c).array() = (errors_.col(c).array() - error) * scale;
      variances_.col(c).head(exact_).array() =
          (variances_.col(c).head(exact_).array() - variance) * (root_half / variance);
      errors_(0, c) = error * scale;
      variances_(0, c) = root_half * (1 - errors_(0, c) * errors_(0, c));
    }
    if (columns == 0) return;
    linalg::add_outer(total_, 1.0, errors_.topLeftCorner(count_, columns));
    linalg::add_outer(total_.topLeftCorner(exact_, exact_), 1.0, variances_.topLeftCorner(exact_, columns));
  }

  [[nodiscard]] Matrix result() const {
    Matrix square(linalg::count(count_), linalg::count(count_));
    for (linalg::Index i = 0; i < count_; ++i) {
      for (linalg::Index j = 0; j < count_; ++j)
        square.row(linalg::count(i))[j] = total_(std::max(i, j), std::min(i, j));
    }
    return square;
  }

 private:
  linalg::Index count_;
  linalg::Index exact_;
  linalg::Dense errors_;
  linalg::Dense variances_;
  linalg::Dense total_;
};

}  // namespace

Logs::Logs(Matrix driven, Matrix measured, std::vector<std::size_t> last_rows, std::size_t longest)
    : inputs(std::move(driven)), outputs(std::move(measured)), ends(std::move(last_rows)), longest_delay(longest) {
  require(!ends.empty() && ends.front() > 0 && ends.back() == outputs.rows() && inputs.rows() == outputs.rows() &&
              std::adjacent_find(ends.begin(), ends.end(), std::greater_equal<>()) == ends.end(),
          "the experiments must each have a row, and together cover the logs");
}

std::vector<double> costs(const Diagram& diagram, const Matrix& values, const Logs& logs, const Poll& poll) {
  const FlushSubnormals flush;
  std::vector<double> result(values.rows());
  for (std::size_t first = 0; first < values.rows(); first += wide) {
    Walker<Wide> walker(diagram, values, first, logs);
    Wide total = 0.0;
    Wide product = 1.0;  // Of a few variances, which then share one logarithm.
    std::size_t factors = 0;
    const auto take_logarithm = [&] {
      for (std::size_t b = 0; b < wide; ++b) simd::lane(total, b) += std::log(simd::lane(product, b));
      product = 1.0;
    };
    for (std::size_t t = 0; t < logs.outputs.rows(); ++t) {
      if (t % 1024 == 0 && poll) poll();
      walker.step(t, true);
      for (std::size_t o = 0; o < diagram.outputs(); ++o) {
        if (std::isnan(logs.outputs.row(t)[o])) continue;
        const auto [error, variance] = walker.filter.observe(o, logs.outputs.row(t)[o]);
        total = total + error * error / variance;
        product = product * variance;
        if (++factors % 16 == 0) take_logarithm();
      }
    }
    take_logarithm();
    for (std::size_t b = 0; b < wide && first + b < values.rows(); ++b)
      result[first + b] = std::isfinite(simd::lane(total, b)) ? simd::lane(total, b) / 2 : HUGE_VAL;
  }
  return result;
}

Matrix information(const Diagram& diagram, const Matrix& values, std::size_t exact, const Logs& logs,
                   const Poll& poll) {
  require(exact >= 1 && exact <= values.rows(), "the first row of values must be exact");
  const FlushSubnormals flush;
  exact = std::min((exact + wide - 1) / wide * wide, values.rows());
  std::deque<Walker<Wide>> walkers;
  for (std::size_t first = 0; first < values.rows(); first += wide) walkers.emplace_back(diagram, values, first, logs);
  const std::size_t tracked = diagram.held().size() - diagram.first_state();
  Matrix moments(rows_per_block * diagram.outputs(), tracked + 1);  // The first row's covariances, and its variance.
  Sums sums(values.rows(), exact, diagram.outputs());
  for (std::size_t begin = 0; begin < logs.outputs.rows(); begin += rows_per_block) {
    if (poll) poll();
    std::size_t seen = 0;
    for (std::size_t first = 0; first < values.rows(); first += wide) {
      Walker<Wide>& walker = walkers[first / wide];
      seen = 0;
      for (std::size_t t = begin; t < std::min(begin + rows_per_block, logs.outputs.rows()); ++t) {
        walker.step(t, first < exact);
        for (std::size_t o = 0; o < diagram.outputs(); ++o) {
          const double y = logs.outputs.row(t)[o];
          if (std::isnan(y)) continue;
          double* own = moments.row(seen);
          Wide share;
          sums.keep(first, seen++,
                    first < exact ? walker.filter.observe(o, y)
                                  : Filter<Wide>::correct(walker.plant, o, y, own[tracked], own, share));
          if (first > 0 || exact == values.rows()) continue;
          for (std::size_t i = 0; i < tracked; ++i) own[i] = simd::lane(walker.filter.covariances()[i], 0);
          own[tracked] = simd::lane(walker.filter.latest_variance(), 0);
        }
      }
    }
    sums.add(seen);
  }
  return sums.result();
}

Course follow(const Diagram& diagram, const std::vector<double>& values, const Logs& logs,
              const std::vector<std::size_t>& signals, const Poll& poll) {
  for (const std::size_t signal : signals) require(signal < diagram.blocks().size(), "a signal does not exist");
  const FlushSubnormals flush;
  const std::size_t rows = logs.outputs.rows();
  Course course{Matrix(rows, diagram.outputs()), Matrix(rows, diagram.outputs()), Matrix(rows, signals.size())};
  Walker<double> walker(diagram, Matrix(1, values.size(), values), 0, logs);
  for (std::size_t t = 0; t < rows; ++t) {
    if (t % 1024 == 0 && poll) poll();
    walker.step(t, true);
    for (std::size_t k = 0; k < signals.size(); ++k) course.signals.row(t)[k] = walker.plant.signals()[signals[k]];
    for (std::size_t o = 0; o < diagram.outputs(); ++o) {
      course.forecasts.row(t)[o] = walker.plant.held(diagram.first_sensor() + o);
      course.variances.row(t)[o] = walker.filter.variance(o) + walker.filter.noise_variance(o);
    }
    for (std::size_t o = 0; o < diagram.outputs(); ++o) {
      if (!std::isnan(logs.outputs.row(t)[o])) walker.filter.observe(o, logs.outputs.row(t)[o]);
    }
  }
  return course;
}

}  // namespace gpdm

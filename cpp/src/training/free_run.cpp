#include "training/free_run.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "conditioning/linear_algebra.hpp"
#include "support/checks.hpp"
#include "support/flush_subnormals.hpp"
#include "support/simd.hpp"
#include "training/sensitivities.hpp"

namespace gpdm {
namespace {

/// Calls `see(experiment, row, moment)` for each row, until it returns false.
template <class See>
void walk(const Fit& fit, const Logs& logs, const See& see) {
  const HiddenMap& map = fit.map;
  const std::size_t n = map.order();
  require(logs.inputs.columns() == map.inputs() && logs.outputs.columns() == map.outputs() &&
              fit.starts.rows() == logs.ends.size() && fit.starts.columns() == n,
          "the map, its starts and the logs disagree in their sizes");
  const FlushSubnormals flush;
  Moment now(map);
  auto evaluate = &HiddenMap::evaluate<0>;
  simd::with_constant<9>(map.columns(), [&](auto size) { evaluate = &HiddenMap::evaluate<decltype(size)::value>; });
  for (std::size_t experiment = 0, t = 0; experiment < logs.ends.size(); ++experiment) {
    std::copy_n(fit.starts.row(experiment), n, now.xi.data());
    for (; t < logs.ends[experiment]; ++t) {
      copy_few(logs.inputs.row(t), map.inputs(), &now.xi[n]);
      (map.*evaluate)(map.parameters.data(), now.xi.data(), now.units.data(), now.next.data());
      const double* y = logs.outputs.row(t);
      for (std::size_t o = 0; o < map.outputs(); ++o) now.e[o] = std::isnan(y[o]) ? 0.0 : y[o] - now.next[n + o];
      if (!see(experiment, t, now)) return;
      map.correct(now.next.data(), now.e.data(), now.xi.data());
      for (std::size_t i = 0; i < n; ++i) now.xi[i] = std::clamp(now.xi[i], -1e6, 1e6);
    }
  }
}

/// Sums the squares of rows [X J e], a block at a time.
class Squares {
 public:
  Squares(std::size_t order, std::size_t free, std::size_t span, std::size_t folds, std::size_t segments)
      : result{Matrix(folds * (free + 1), free + 1), Matrix(segments * order, order + free + 1)},
        order_(order),
        size_(order + free + 1),
        rows_(linalg::index(span), block),
        total_(linalg::Dense::Zero(linalg::index(size_), linalg::index(size_))) {}

  /// Room for the next row.
  double* row() {
    if (waiting_ == block) flush();
    return rows_.col(waiting_++).data();
  }

  void end_segment(std::size_t segment) { move(0, order_, result.borders, segment * order_); }
  void end_fold(std::size_t fold) { move(order_, size_, result.folds, fold * (size_ - order_)); }

  NormalEquations result;

 private:
  static constexpr linalg::Index block = 128;

  void flush() {
    linalg::add_outer(total_, 1.0, rows_.topLeftCorner(linalg::index(size_), waiting_));
    waiting_ = 0;
  }

  /// Moves the columns from `begin` to `end`, from the diagonal block down, into rows of `to`.
  void move(std::size_t begin, std::size_t end, Matrix& to, std::size_t first_row) {
    flush();
    for (std::size_t j = begin; j < end; ++j) {
      for (std::size_t i = begin; i < size_; ++i)
        to.row(first_row + j - begin)[i - begin] = total_(linalg::index(std::max(i, j)), linalg::index(std::min(i, j)));
    }
    total_.middleCols(linalg::index(begin), linalg::index(end - begin)).setZero();
  }

  std::size_t order_;
  std::size_t size_;
  linalg::Dense rows_;
  linalg::Dense total_;
  linalg::Index waiting_ = 0;
};

}  // namespace

Logs::Logs(Matrix driven, Matrix measured, std::vector<std::size_t> last_rows)
    : inputs(std::move(driven)), outputs(std::move(measured)), ends(std::move(last_rows)) {
  require(!ends.empty() && ends.front() > 0 && ends.back() == outputs.rows() && inputs.rows() == outputs.rows() &&
              std::adjacent_find(ends.begin(), ends.end(), std::greater_equal<>()) == ends.end(),
          "the experiments must each have a row, and together cover the logs");
}

Course follow(const Fit& fit, const Logs& logs) {
  const std::size_t rows = logs.outputs.rows();
  Course course{Matrix(rows, fit.map.outputs()), Matrix(rows, fit.map.order())};
  walk(fit, logs, [&](std::size_t, std::size_t t, const Moment& now) {
    copy_few(now.xi.data(), fit.map.order(), course.states.row(t));
    for (std::size_t o = 0; o < now.e.size(); ++o)
      course.residuals.row(t)[o] = std::isnan(logs.outputs.row(t)[o]) ? nan : now.e[o];
    return true;
  });
  return course;
}

double sum_of_squares(const Fit& fit, const Logs& logs, const std::vector<double>& weights, double limit) {
  require_size("the number of weights", weights.size(), fit.map.outputs());
  double total = 0.0;
  walk(fit, logs, [&](std::size_t, std::size_t, const Moment& now) {
    for (std::size_t o = 0; o < now.e.size(); ++o) total += (weights[o] * now.e[o]) * (weights[o] * now.e[o]);
    return total <= limit;
  });
  return total <= limit ? total : HUGE_VAL;
}

NormalEquations normal_equations(const Fit& fit, const Logs& logs, const Freedom& freedom, std::size_t folds,
                                 const Matrix& colours, const Poll& poll) {
  const HiddenMap& map = fit.map;
  const std::size_t rows = logs.outputs.rows();
  const std::size_t lags = colours.columns();
  require(folds >= 1 && folds <= rows && freedom.weights.size() == map.outputs() &&
              (lags == 0 || colours.rows() == map.outputs()),
          "the folds, weights or colours do not suit the logs");
  Sensitivities sensitivities(map, freedom.parameters);
  const std::size_t span = sensitivities.span();
  const auto fold_end = [&](std::size_t fold) { return (fold + 1) * rows / folds; };
  std::size_t segments = logs.ends.size();
  for (std::size_t f = 0; f < folds; ++f) {
    if (!std::binary_search(logs.ends.begin(), logs.ends.end(), fold_end(f))) ++segments;
  }
  Squares squares(map.order(), freedom.parameters.size(), span, folds, segments);
  Buffer past(map.outputs() * lags * span);
  sensitivities.restart();
  std::size_t fold = 0;
  std::size_t segment = 0;
  walk(fit, logs, [&](std::size_t experiment, std::size_t t, const Moment& now) {
    if (t % 256 == 0 && poll) poll();
    const double* measured = logs.outputs.row(t);
    sensitivities.advance(now, measured);
    for (std::size_t o = 0; o < map.outputs(); ++o) {
      if (std::isnan(measured[o]) && lags == 0) continue;
      const double weight = std::isnan(measured[o]) ? 0.0 : freedom.weights[o];
      double* row = squares.row();
      for (std::size_t q = 0; q < span; q += simd::lanes)
        simd::store(row + q, weight * simd::load(sensitivities.of_output(o) + q));
      row[map.order() + freedom.parameters.size()] = weight * now.e[o];
      const auto earlier = [&](std::size_t age) { return &past[(o * lags + (t + lags - age) % lags) * span]; };
      for (std::size_t j = 0; j < lags; ++j) add_multiple(row, colours.row(o)[j], earlier(j + 1), span);
      if (lags > 0) std::copy_n(row, span, earlier(0));
    }
    if (t + 1 == logs.ends[experiment] || t + 1 == fold_end(fold)) squares.end_segment(segment++);
    if (t + 1 == logs.ends[experiment]) {
      sensitivities.restart();
      past.clear();
    }
    if (t + 1 == fold_end(fold)) squares.end_fold(fold++);
    return true;
  });
  return std::move(squares.result);
}

}  // namespace gpdm

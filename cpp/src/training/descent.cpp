// Levenberg–Marquardt for a hidden-state map. The damping is measured in the prior's own metric, so a step does not
// depend on how the parameters are scaled.
#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "conditioning/linear_algebra.hpp"
#include "support/checks.hpp"
#include "training/free_run.hpp"

namespace gpdm {
namespace {

using linalg::Dense;
using linalg::index;
using linalg::Index;

/// The penalty before its ridge. Writes precision · (θ − centre) to `pull`.
double penalty_of(const Fit& fit, const Freedom& freedom, const Penalty& penalty, std::vector<double>& pull) {
  const std::size_t size = freedom.parameters.size();
  const auto offset = [&](std::size_t q) { return fit.map.parameters[freedom.parameters[q]] - penalty.centre[q]; };
  double total = 0.0;
  pull.assign(size, 0.0);
  for (std::size_t q = 0; q < size; ++q) {
    const double* row = penalty.precision.row(q);
    const double away = offset(q);
    for (std::size_t k = 0; k < size; ++k) pull[k] += row[k] * away;
  }
  for (std::size_t q = 0; q < size; ++q) total += pull[q] * offset(q);
  for (const double x : fit.starts.values()) total += penalty.start_precision * x * x;
  return total;
}

/// The fit after one step, in which the prior's precision counts `stiffness` times. Nothing if that does not factor.
///
/// For each experiment, with CCᵀ the block of its start and W = C⁻¹ [cross terms, gradient], the parameters' system
/// loses WᵀW. The last row and column hold the gradient throughout.
std::optional<Fit> stepped(const Fit& fit, const Freedom& freedom, const Penalty& penalty,
                           const NormalEquations& equations, const std::vector<double>& pull, double stiffness) {
  const std::size_t order = fit.map.order();
  const Index n = index(order);
  const Index size = index(pull.size());
  Dense system = linalg::transposed(equations.folds);
  for (Index q = 0; q < size; ++q) {
    for (Index k = q; k < size; ++k) system(k, q) += stiffness * penalty.precision.row(linalg::count(q))[k];
    system(size, q) -= penalty.ridge * pull[linalg::count(q)];
  }
  Dense borders(index(equations.borders.rows()), n + size + 1);
  for (Index i = 0; i < borders.rows(); ++i) {
    for (Index k = 0; k < borders.cols(); ++k) borders(i, k) = equations.borders.row(linalg::count(i))[k];
    borders(i, i % n) += stiffness * penalty.start_precision;
    borders(i, n + size) -= penalty.ridge * penalty.start_precision * fit.starts.values()[linalg::count(i)];
  }
  for (Index i = 0; i < borders.rows(); i += n) {
    if (!linalg::cholesky(borders.block(i, 0, n, n))) return std::nullopt;
    linalg::solve_left(borders.block(i, 0, n, n), borders.block(i, n, n, size + 1));
  }
  linalg::add_square(system, -1.0, borders.rightCols(size + 1));

  Dense move(size, 1);
  for (Index q = 0; q < size; ++q) move(q, 0) = system(size, q);
  if (!linalg::cholesky(system.topLeftCorner(size, size))) return std::nullopt;
  linalg::solve_left(system.topLeftCorner(size, size), move);
  linalg::solve_left_transposed(system.topLeftCorner(size, size), move);

  Fit next = fit;
  for (Index q = 0; q < size; ++q) {
    next.map.parameters[freedom.parameters[linalg::count(q)]] += move(q, 0);
    for (Index i = 0; i < borders.rows(); ++i) borders(i, n + size) -= borders(i, n + q) * move(q, 0);
  }
  for (Index i = 0; i < borders.rows(); i += n) {
    linalg::solve_left_transposed(borders.block(i, 0, n, n), borders.block(i, n + size, n, 1));
    for (Index k = 0; k < n; ++k) next.starts.row(linalg::count(i / n))[k] += borders(i + k, n + size);
  }
  return next;
}

}  // namespace

double descend(Fit& fit, const Logs& logs, const Freedom& freedom, const Penalty& penalty, std::size_t iterations,
               double tolerance, const Poll& poll) {
  const std::size_t size = freedom.parameters.size();
  require(penalty.centre.size() == size && penalty.precision.rows() == size && penalty.precision.columns() == size,
          "the penalty does not suit the free parameters");
  for (const std::size_t q : freedom.parameters)
    require(q < fit.map.parameters.size(), "a free parameter does not exist");
  std::vector<double> pull;
  std::vector<double> unused;
  double damping = 1e-3;
  double cost =
      sum_of_squares(fit, logs, freedom.weights, HUGE_VAL) + penalty.ridge * penalty_of(fit, freedom, penalty, pull);
  for (std::size_t iteration = 0, slow = 0; iteration < iterations && slow < 2; ++iteration) {
    const NormalEquations equations = normal_equations(fit, logs, freedom, 1, {}, poll);
    const double before = cost;
    penalty_of(fit, freedom, penalty, pull);
    for (int attempt = 0; attempt < 14 && !(cost < before); ++attempt) {
      if (poll) poll();
      if (auto next = stepped(fit, freedom, penalty, equations, pull,
                              penalty.ridge + damping * equations.folds.values().back())) {
        const double added = penalty.ridge * penalty_of(*next, freedom, penalty, unused);
        const double reached = added + sum_of_squares(*next, logs, freedom.weights, before - added);
        if (reached < before) {
          cost = reached;
          fit = std::move(*next);
        }
      }
      damping = cost < before ? std::max(damping / 4, 1e-9) : damping * 5;
    }
    if (!(cost < before)) break;
    slow = before - cost < tolerance * before ? slow + 1 : 0;
  }
  return cost;
}

}  // namespace gpdm

#include <algorithm>
#include <cmath>
#include <numeric>

#include "conditioning/conditioning.hpp"
#include "conditioning/linear_algebra.hpp"

namespace gpdm {
namespace {

using linalg::Column;
using linalg::index;
using linalg::Index;

/// `wanted` rows, evenly spaced in lexicographic order.
std::vector<std::size_t> spread_rows(const Matrix& inputs, std::size_t wanted) {
  std::vector<std::size_t> order(inputs.rows());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) {
    return std::lexicographical_compare(inputs.row(a), inputs.row(a + 1), inputs.row(b), inputs.row(b + 1));
  });
  if (wanted < order.size()) {
    for (std::size_t i = 0; i < wanted; ++i)
      order[i] = order[i * (order.size() - 1) / std::max<std::size_t>(wanted - 1, 1)];
    order.resize(wanted);
  }
  return order;
}

/// Whether the pivots so far would miss `goal` within the budget even if they kept falling at their latest rate.
/// A kernel's spectrum flattens as it goes, so that is the hopeful estimate.
bool hopeless(const std::vector<double>& pivots, std::size_t budget, double goal) {
  const std::size_t taken = pivots.size();
  if (taken < 256 || taken % 64 != 0) return false;
  const double rate = std::log(pivots[taken / 2] / pivots.back()) / (0.5 * static_cast<double>(taken));
  return rate * static_cast<double>(budget - taken) < std::log(pivots.back() / goal);
}

}  // namespace

Pivots choose_pivots(const BoundKernel& kernel, const Training& training, std::size_t budget, std::size_t candidates,
                     bool give_up) {
  const std::vector<std::size_t> rows = spread_rows(training.inputs, candidates);
  const Index n = index(rows.size());
  budget = std::min(budget, rows.size());
  Points points(rows.size(), kernel.columns());
  Column unexplained(n);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    points.set(i, training.inputs.row(rows[i]));
    unexplained[index(i)] = kernel.diagonal(training.inputs.row(rows[i]));
  }
  const double goal = pivot_tolerance * unexplained.maxCoeff();

  Pivots result;
  std::vector<Index> chosen;
  std::vector<double> pivots;
  linalg::Dense phi(n, 0);
  Buffer column(simd::padded(rows.size()));
  for (Index r = 0;; ++r) {
    Index best = 0;
    const double pivot = unexplained.maxCoeff(&best);
    result.complete = pivot <= goal;
    if (result.complete || chosen.size() == budget || (give_up && hopeless(pivots, budget, goal))) break;
    if (training.poll && r % 32 == 0) training.poll();
    if (r == phi.cols()) phi.conservativeResize(n, std::min(2 * r + 32, index(budget)));
    const std::size_t row = rows[linalg::count(best)];
    kernel.evaluate(points.all(), training.inputs.row(row), column.data());
    phi.col(r) = Eigen::Map<const Column>(column.data(), n);
    phi.col(r).noalias() -= phi.leftCols(r) * phi.row(best).head(r).transpose();
    phi.col(r) /= std::sqrt(pivot);
    phi(best, r) = std::sqrt(pivot);
    unexplained -= phi.col(r).cwiseAbs2();
    unexplained[best] = 0;
    chosen.push_back(best);
    pivots.push_back(pivot);
    result.rows.push_back(row);
  }

  result.factor = Triangular(chosen.size());
  for (std::size_t i = 0; i < chosen.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) result.factor(i, j) = phi(chosen[i], index(j));
  }
  return result;
}

}  // namespace gpdm

// A hidden-state map run along logs: its residuals, their normal equations, and Levenberg–Marquardt on them.
#pragma once

#include <cstddef>
#include <vector>

#include "dynamics/hidden_map.hpp"
#include "gpdm/matrix.hpp"

namespace gpdm {

/// Standardised experiments, one after another. Row t holds the delayed inputs, and the outputs that followed them.
/// An output that is NaN is not scored, and corrects no state.
struct Logs {
  /// Throws std::invalid_argument unless the sizes agree.
  Logs(Matrix driven, Matrix measured, std::vector<std::size_t> last_rows);

  Matrix inputs;
  Matrix outputs;
  std::vector<std::size_t> ends;  ///< One past each experiment's last row.
};

/// A map, with the first state of each experiment as a row.
struct Fit {
  HiddenMap map;
  Matrix starts;
};

/// Which parameters move, and what each output's residuals are multiplied by.
struct Freedom {
  std::vector<std::size_t> parameters;
  std::vector<double> weights;
};

struct Course {
  Matrix residuals;  ///< NaN where an output is missing.
  Matrix states;     ///< Before each row. They are held within ±1e6, so that a run that diverges stays finite.
};

[[nodiscard]] Course follow(const Fit& fit, const Logs& logs);

/// With J the forecasts' weighted derivatives by the free parameters, X those by an experiment's start and e the
/// weighted residuals. No matrix here has a side as long as the logs.
struct NormalEquations {
  Matrix folds;    ///< [J e]ᵀ[J e] of each contiguous fold of the rows, one square below the other.
  Matrix borders;  ///< Xᵀ[X J e] of each stretch of an experiment that lies in one fold, likewise.
};

/// Costs about (order · (order + outputs) + outputs · free / 2) · free multiplications a row, less for zeros in M.
/// If `colours` is not empty, each output's rows first pass through the autoregression with its row's coefficients.
[[nodiscard]] NormalEquations normal_equations(const Fit& fit, const Logs& logs, const Freedom& freedom,
                                               std::size_t folds, const Matrix& colours, const Poll& poll);

/// The cost is ‖e‖² + ridge · ((θ − centre)ᵀ precision (θ − centre) + start_precision · ‖starts‖²).
struct Penalty {
  Matrix precision;
  std::vector<double> centre;
  double start_precision;
  double ridge;
};

/// Lowers the cost until two steps in a row gain less than `tolerance` of it, and returns it. The starts are
/// eliminated one experiment at a time, so a step is linear in their number.
double descend(Fit& fit, const Logs& logs, const Freedom& freedom, const Penalty& penalty, std::size_t iterations,
               double tolerance, const Poll& poll);

/// ‖e‖², or infinity as soon as it passes `limit`.
[[nodiscard]] double sum_of_squares(const Fit& fit, const Logs& logs, const std::vector<double>& weights, double limit);

}  // namespace gpdm

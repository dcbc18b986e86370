#include "gpdm/conditionals.hpp"

#include <algorithm>

#include "checks.hpp"
#include "flush_subnormals.hpp"
#include "trajectory.hpp"

namespace gpdm {

Conditionals conditionals(const Model& model, const Matrix& regressors, const Matrix& values, MemoryPolicy memory,
                          const Poll& poll) {
  require_size("the regressors' number of columns", regressors.columns(), model.gp().columns());
  require_size("the values' number of columns", values.columns(), model.states());
  require_size("the values' number of rows", values.rows(), regressors.rows());
  const FlushSubnormals flush;
  Conditionals result{{Matrix(values.rows(), model.states()), Matrix(values.rows(), model.states())}};
  Workspace workspace(model, 1);
  Trajectory trajectory(model, {memory, 0, {}, false});
  Trajectory* const group = &trajectory;
  for (std::size_t t = 0; t < values.rows(); ++t) {
    if (poll) poll();
    trajectory.make_room();
    std::copy_n(regressors.row(t), regressors.columns(), trajectory.regressor());
    Trajectory::predict(&group, 1, workspace);
    for (std::size_t o = 0; o < model.states(); ++o) {
      result.next.mean.row(t)[o] = trajectory.mean(o);
      result.next.variance.row(t)[o] = trajectory.variance(o);
    }
    result.largest_residual = std::max(result.largest_residual, trajectory.measure(values.row(t)));
  }
  return result;
}

}  // namespace gpdm

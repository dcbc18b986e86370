#include "gpdm/conditionals.hpp"

#include <algorithm>

#include "sampling/remembering.hpp"
#include "support/checks.hpp"
#include "support/flush_subnormals.hpp"

namespace gpdm {

Conditionals conditionals(const Model& model, const Matrix& regressors, const Matrix& values, MemoryPolicy memory,
                          const Poll& poll) {
  require(!memory.whole_function,
          "conditionals need a memory, since they condition on a path: use MemoryPolicy::full()");
  require_size("the regressors' number of columns", regressors.columns(), model.gp().columns());
  require_size("the values' number of columns", values.columns(), model.states());
  require_size("the values' number of rows", values.rows(), regressors.rows());
  const FlushSubnormals flush;
  Conditionals result{{Matrix(values.rows(), model.states()), Matrix(values.rows(), model.states())}};
  Remembering plant(model, {memory, {}, false, 1, values.rows(), true}, 1);
  for (std::size_t t = 0; t < values.rows(); ++t) {
    if (poll) poll();
    std::copy_n(regressors.row(t), regressors.columns(), plant.regressor());
    double* mean = result.next.mean.row(t);
    double* variance = result.next.variance.row(t);
    plant.predict(mean, variance);
    result.largest_residual = std::max(result.largest_residual, plant.measure(values.row(t), mean, variance));
  }
  return result;
}

}  // namespace gpdm

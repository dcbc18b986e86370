#include "gpdm/matrix.hpp"

#include <utility>

#include "support/checks.hpp"

namespace gpdm {

Matrix::Matrix(std::size_t rows, std::size_t columns, std::vector<double> values)
    : rows_(rows), columns_(columns), values_(std::move(values)) {
  require_size("the number of a matrix's values", values_.size(), rows * columns);
}

}  // namespace gpdm

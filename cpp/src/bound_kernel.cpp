#include "bound_kernel.hpp"

#include <algorithm>
#include <array>
#include <string>
#include <utility>

#include "checks.hpp"
#include "profiles.hpp"

namespace gpdm {
namespace {

using Node = BoundKernel::Node;

double entry(const std::vector<double>& values, std::size_t i) { return values[values.size() == 1 ? 0 : i]; }

std::vector<BoundKernel::Axis> bind(const Kernel::Term& term, std::size_t columns) {
  const std::size_t read = term.dims.empty() ? columns : term.dims.size();
  for (const auto& [name, size] : {std::pair{"lengthscales", term.lengthscales.size()}, {"offset", term.offset.size()}}) {
    if (size != 1 && size != read) {
      throw std::invalid_argument(std::string("kernel has ") + std::to_string(size) + " values for " + name +
                                  " but reads " + std::to_string(read) + " columns: give one, or one per column");
    }
  }
  std::vector<BoundKernel::Axis> axes;
  for (std::size_t i = 0; i < read; ++i) {
    const std::size_t column = term.dims.empty() ? i : term.dims[i];
    if (column >= columns) {
      throw std::invalid_argument("kernel dims name column " + std::to_string(column) + ", but the data have " +
                                  std::to_string(columns) + " columns, counted from 0");
    }
    axes.push_back({column, 1 / entry(term.lengthscales, i), entry(term.offset, i)});
  }
  return axes;
}

/// Runs the postfix expression on N values at once. `elementary(node, values)` writes a leaf's values.
template <class Value, std::size_t N, class Elementary>
GPDM_INLINE std::array<Value, N> reduce(const std::vector<Node>& nodes, const Elementary& elementary) noexcept {
  std::array<std::array<Value, N>, Kernel::max_nesting> waiting;  // Written before it is read.
  std::array<Value, N> top{};
  std::size_t depth = 0;
  for (const Node& node : nodes) {
    if (is_operation(node.kind)) {
      const std::array<Value, N>& left = waiting[--depth];
      for (std::size_t i = 0; i < N; ++i) top[i] = node.kind == Kernel::Kind::sum ? left[i] + top[i] : left[i] * top[i];
    } else {
      waiting[depth++] = top;
      elementary(node, top);
    }
  }
  return top;
}

template <std::size_t N>
void evaluate_block(const std::vector<Node>& nodes, PointRange points, std::size_t first, const double* x,
                    double* out) noexcept {
  const Vectors<N> values = reduce<simd::Vector, N>(nodes, [&](const Node& node, Vectors<N>& leaf) {
    for_each_profile(node.kind, argument<N>(node, points, first, x),
                     [&](std::size_t i, Profile p) { leaf[i] = node.variance * p.value; });
  });
  GPDM_UNROLL
  for (std::size_t i = 0; i < N; ++i) simd::store(out + first + i * simd::lanes, values[i]);
}

}  // namespace

BoundKernel::BoundKernel(Kernel kernel, std::size_t columns) : kernel_(std::move(kernel)), columns_(columns) {
  std::vector<std::size_t> waiting;
  for (const Kernel::Term& term : kernel_.terms()) {
    if (is_operation(term.kind)) {
      waiting.pop_back();
      nodes_.push_back({term.kind, 0.0, {}, waiting.back()});
      waiting.pop_back();
    } else {
      nodes_.push_back({term.kind, term.variance, bind(term, columns), 0});
    }
    waiting.push_back(nodes_.size() - 1);
  }
}

void BoundKernel::evaluate(PointRange points, const double* x, double* out) const noexcept {
  simd::in_blocks<4>(simd::padded(points.count) / simd::lanes, [&](auto size, std::size_t first) {
    evaluate_block<decltype(size)::value>(nodes_, points, first * simd::lanes, x, out);
  });
}

double BoundKernel::diagonal(const double* x) const noexcept {
  return reduce<double, 1>(nodes_, [x](const Node& node, std::array<double, 1>& leaf) {
    double value = 1.0;
    if (node.kind == Kernel::Kind::linear) {
      value = 0.0;
      for (const Axis& axis : node.axes) {
        const double a = (x[axis.column] - axis.offset) * axis.scale;
        value = simd::fma(a, a, value);
      }
    }
    leaf[0] = node.variance * value;
  })[0];
}

std::vector<double> BoundKernel::diagonal(const Matrix& rows) const {
  std::vector<double> values(rows.rows());
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = diagonal(rows.row(i));
  require(all_finite(values.data(), values.size()), "the kernel overflows on the data: rescale one or the other");
  return values;
}

Matrix BoundKernel::gram(const Matrix& a, const Matrix& b) const {
  require_size("the number of columns", a.columns(), columns_);
  require_size("the number of columns", b.columns(), columns_);
  const Points points(b);
  Buffer row(simd::padded(b.rows()));
  Matrix result(a.rows(), b.rows());
  for (std::size_t i = 0; i < a.rows(); ++i) {
    evaluate(points.all(), a.row(i), row.data());
    std::copy_n(row.data(), b.rows(), result.row(i));
  }
  return result;
}

}  // namespace gpdm

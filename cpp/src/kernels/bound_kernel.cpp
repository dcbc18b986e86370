#include "kernels/bound_kernel.hpp"

#include <algorithm>
#include <array>
#include <string>
#include <utility>

#include "kernels/profiles.hpp"
#include "support/checks.hpp"
#include "support/flush_subnormals.hpp"

namespace gpdm {
namespace {

using Node = BoundKernel::Node;

double entry(const std::vector<double>& values, std::size_t i) { return values[values.size() == 1 ? 0 : i]; }

std::vector<BoundKernel::Axis> bind_axes(const Kernel::Term& term, std::size_t columns) {
  const std::size_t read = term.dims.empty() ? columns : term.dims.size();
  for (const auto& [name, size] :
       {std::pair{"lengthscales", term.lengthscales.size()}, {"offset", term.offset.size()}}) {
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

template <class K>
[[gnu::flatten]] void evaluate_elementary(const Node& node, const PointRange& points, const double* x,
                                          double* out) noexcept {
  for_each_profile<K>(node, points, x,
                      [&](std::size_t first, const auto& p) { store_scaled(out + first, node.variance, p.value); });
}

template <class Value>
Value apply(Kernel::Kind operation, Value left, Value right) noexcept {
  return operation == Kernel::Kind::sum ? left + right : left * right;
}

}  // namespace

BoundKernel::BoundKernel(Kernel kernel, std::size_t columns) : kernel_(std::move(kernel)), columns_(columns) {
  std::vector<std::size_t> waiting;
  for (const Kernel::Term& term : kernel_.terms()) {
    if (is_operation(term.kind)) {
      waiting.pop_back();
      nodes_.push_back({term.kind, 0.0, {}, waiting.back(), nullptr});
      waiting.pop_back();
    } else {
      nodes_.push_back({term.kind, term.variance, bind_axes(term, columns), 0, nullptr});
      with_entry(term.kind, [&](auto entry) { nodes_.back().evaluate = &evaluate_elementary<decltype(entry)>; });
      stationary_ = stationary_ && term.kind != Kernel::Kind::linear;
    }
    waiting.push_back(nodes_.size() - 1);
  }
  if (stationary_) variance_ = varying_diagonal(std::vector<double>(columns).data());
}

template <class Value>
void BoundKernel::evaluate(const BasicRange<Value>& points, const simd::Vector* x, simd::Vector* out) const noexcept {
  with_entry(nodes_[0].kind, [&](auto entry) {
    if constexpr (entry.kind != Kernel::Kind::linear) evaluate_in_lanes<decltype(entry)>(nodes_[0], points, x, out);
  });
}

template void BoundKernel::evaluate(const BasicRange<double>&, const simd::Vector*, simd::Vector*) const noexcept;
template void BoundKernel::evaluate(const BasicRange<simd::Vector>&, const simd::Vector*, simd::Vector*) const noexcept;

// The expression runs on a stack of short arrays, whose bottom is the result itself.
void BoundKernel::evaluate_expression(const PointRange& points, const double* x, double* out) const noexcept {
  constexpr std::size_t chunk = 64;
  alignas(64) std::array<double, chunk * Kernel::max_nesting> stack;
  for (std::size_t first = 0; first < points.count; first += chunk) {
    const PointRange some{points.data + first, points.stride, std::min(chunk, points.count - first)};
    const auto level = [&](std::size_t depth) { return depth == 0 ? out + first : stack.data() + depth * chunk; };
    std::size_t depth = 0;
    for (const Node& node : nodes_) {
      if (!is_operation(node.kind)) {
        node.evaluate(node, some, x, level(depth++));
        continue;
      }
      const double* right = level(--depth);
      double* left = level(depth - 1);
      for (std::size_t i = 0; i < some.count; i += simd::lanes) {
        simd::store(left + i, apply(node.kind, simd::load(left + i), simd::load(right + i)));
      }
    }
  }
}

double BoundKernel::varying_diagonal(const double* x) const noexcept {
  std::array<double, Kernel::max_nesting> stack{};
  std::size_t depth = 0;
  for (const Node& node : nodes_) {
    if (is_operation(node.kind)) {
      --depth;
      stack[depth - 1] = apply(node.kind, stack[depth - 1], stack[depth]);
    } else if (node.kind == Kernel::Kind::linear) {
      double square = 0.0;
      for (const Axis& axis : node.axes) {
        const double a = (x[axis.column] - axis.offset) * axis.scale;
        square = simd::fma(a, a, square);
      }
      stack[depth++] = node.variance * square;
    } else {
      stack[depth++] = node.variance;
    }
  }
  return stack[0];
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
  const FlushSubnormals flush;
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

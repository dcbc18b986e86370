#include "sampling/prior_draws.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "support/checks.hpp"
#include "support/normal.hpp"
#include "support/simd.hpp"

namespace gpdm {
namespace {

bool is_stationary(const BoundKernel::Node& node) noexcept {
  return !is_operation(node.kind) && node.kind != Kernel::Kind::linear;
}

}  // namespace

/// A sample's uniform draws, one after another.
class PriorDraws::Source {
 public:
  Source(Key key, std::uint64_t sample, std::uint64_t pair) noexcept : key_(key), sample_(sample), next_(2 * pair) {}

  double operator()() noexcept {
    if (next_ % 2 == 0) bits_ = philox({2 * next_ + static_cast<std::uint64_t>(Stream::function), sample_}, key_.bits);
    return uniform(bits_[next_++ % 2]);
  }

 private:
  Key key_;
  std::uint64_t sample_;
  std::uint64_t next_;
  std::array<std::uint64_t, 2> bits_{};
};

/// Totals over the products that a node multiplies out into. They are doubles, since they can be vast.
struct PriorDraws::Census {
  double products = 1;
  double factors = 1;
  double monomials = 1;
  double bare = 0;  ///< The monomials without cosines.
  double axes = 0;  ///< Over all monomials.

  using OfNodes = std::array<Census, Kernel::max_terms>;

  static Census of(const BoundKernel& kernel, OfNodes& all) noexcept {
    for (std::size_t n = 0; n < kernel.nodes().size(); ++n) {
      const BoundKernel::Node& node = kernel.nodes()[n];
      const auto read = static_cast<double>(node.axes.size());
      if (!is_operation(node.kind)) {
        all[n] = is_stationary(node) ? Census{1, 1, 1, 0, read} : Census{1, 1, read, read, 0};
        continue;
      }
      const Census& a = all[node.left];
      const Census& b = all[n - 1];
      all[n] = node.kind == Kernel::Kind::sum
                   ? Census{a.products + b.products, a.factors + b.factors, a.monomials + b.monomials, a.bare + b.bare,
                            a.axes + b.axes}
                   : Census{a.products * b.products, a.factors * b.products + a.products * b.factors,
                            a.monomials * b.monomials, a.bare * b.bare, a.axes * b.monomials + a.monomials * b.axes};
    }
    return all[kernel.nodes().size() - 1];
  }

  [[nodiscard]] double values() const noexcept { return bare + cosines * (2 * (monomials - bare) + axes); }
};

double PriorDraws::bytes(const BoundKernel& kernel, std::size_t plants) {
  Census::OfNodes all;
  const Census total = Census::of(kernel, all);
  require(total.bare + cosines * (total.monomials - total.bare) <= most_features,
          "a whole function of this kernel needs more than 65,536 features, because its products multiply out into too "
          "many terms: use the full or an informative memory, or give its linear factors fewer dims");
  const auto spectra = static_cast<double>(std::count_if(kernel.nodes().begin(), kernel.nodes().end(), is_stationary));
  return total.products * sizeof(Product) + total.factors * sizeof(std::size_t) + spectra * sizeof(Spectrum) +
         Buffer::bytes(static_cast<double>(plants * simd::padded(static_cast<std::size_t>(total.values()))));
}

PriorDraws::PriorDraws(const BoundKernel& kernel, const double* origin, std::size_t plants)
    : kernel_(&kernel), origin_(origin) {
  const std::vector<BoundKernel::Node>& nodes = kernel.nodes();
  Census::OfNodes all;
  const Census total = Census::of(kernel, all);
  stride_ = simd::padded(static_cast<std::size_t>(total.values()));
  values_ = Buffer(plants * stride_);
  spectra_.reserve(static_cast<std::size_t>(std::count_if(nodes.begin(), nodes.end(), is_stationary)));
  for (const BoundKernel::Node& node : nodes) {
    if (is_stationary(node)) spectra_.emplace_back(node.kind, node.axes.size());
  }
  products_.resize(static_cast<std::size_t>(total.products));
  factors_.reserve(static_cast<std::size_t>(total.factors));
  for (std::size_t p = 0; p < products_.size(); ++p) {
    Product& product = products_[p];
    product = {factors_.size(), factors_.size(), 0, 1, 0};
    add_factors(nodes.size() - 1, p, all.data());
    product.end = factors_.size();
    for (std::size_t i = product.begin; i < product.end; ++i) {
      if (is_stationary(factor(i))) {
        product.axes += factor(i).axes.size();
        std::swap(factors_[i], factors_[product.linear++]);
      } else {
        product.monomials *= factor(i).axes.size();
      }
    }
  }
}

void PriorDraws::add_factors(std::size_t node, std::size_t product, const Census* census) noexcept {
  const BoundKernel::Node& here = kernel_->nodes()[node];
  if (!is_operation(here.kind)) return factors_.push_back(node);
  const auto on_left = static_cast<std::size_t>(census[here.left].products);
  if (here.kind == Kernel::Kind::product) {
    add_factors(here.left, product % on_left, census);
    add_factors(node - 1, product / on_left, census);
  } else {
    add_factors(product < on_left ? here.left : node - 1, product < on_left ? product : product - on_left, census);
  }
}

// The factors take turns to have their s stratified and their tail favoured, while the others draw about as their own
// spectra say, with s = uniform^¼. A cosine's weight is the spectra's density over that of this mixture, and is at
// most about 4 however many factors there are.
void PriorDraws::draw_cosines(const Product& product, Source& source, double* to) noexcept {
  const std::size_t count = product.linear - product.begin;
  const auto shift = static_cast<std::size_t>(source() * static_cast<double>(count));
  for (std::size_t j = 0; j < cosines; ++j) {
    double variance = 1.0 / cosines;
    double mixture = 0.0;
    double* frequency = to + 2 * cosines + j;
    for (std::size_t i = 0; i < count; ++i) {
      const BoundKernel::Node& node = factor(product.begin + i);
      const auto before = std::count_if(kernel_->nodes().data(), &node, is_stationary);
      const double s =
          (j + shift) % count == i ? (static_cast<double>(j) + source()) / cosines : std::sqrt(std::sqrt(source()));
      const Spectrum::Draw drawn = spectra_[static_cast<std::size_t>(before)](s);
      const double plain = 4 * s * s * s;
      variance *= node.variance * drawn.weight / plain;
      mixture += 1 / (plain * static_cast<double>(count));
      double square = 0.0;
      for (std::size_t k = 0; k < node.axes.size(); ++k) {
        frequency[k * cosines] = normal_quantile(source());
        square += frequency[k * cosines] * frequency[k * cosines];
      }
      const double scale = drawn.length / (6.283185307179586 * std::sqrt(square));
      for (const BoundKernel::Axis& axis : node.axes) {
        *frequency *= scale * axis.scale;
        frequency += cosines;
      }
    }
    to[j] = std::sqrt(-2 * std::log(source()) * variance / mixture);
    // Half a turn goes into the sign, so that the draw stays centred where x is so large that the phase is lost.
    const double phase = source();
    to[j] = phase < 0.5 ? to[j] : -to[j];
    to[cosines + j] = phase < 0.5 ? phase : phase - 0.5;
  }
}

void PriorDraws::draw(std::size_t plant, Key key, std::uint64_t sample, std::uint64_t first_pair) noexcept {
  Source source(key, sample, first_pair);
  double* to = &values_[plant * stride_];
  for (const Product& product : products_) {
    for (std::size_t m = 0; m < product.monomials; ++m) {
      if (product.axes == 0) {
        *to++ = normal_quantile(source());
      } else {
        draw_cosines(product, source, to);
        to += cosines * (2 + product.axes);
      }
    }
  }
}

[[gnu::flatten]] double PriorDraws::sum_cosines(const Product& product, const double* from,
                                                const double* x) const noexcept {
  constexpr std::size_t together = 8;
  static_assert(cosines % (together * simd::lanes) == 0);
  simd::Vector total{};
  for (const double* group = from; group != from + cosines; group += together * simd::lanes) {
    const double* row = group + cosines;
    auto turns = simd::each<together>([&](std::size_t v) { return simd::load(row + v * simd::lanes); });
    for (std::size_t i = product.begin; i < product.linear; ++i) {
      for (const BoundKernel::Axis& axis : factor(i).axes) {
        const simd::Vector here = simd::splat(x[axis.column] - origin_[axis.column]);
        row += cosines;
        turns = simd::each<together>(
            [&](std::size_t v) { return simd::fma(simd::load(row + v * simd::lanes), here, turns[v]); });
      }
    }
    const auto values = simd::cosine_of_turns(turns);
    GPDM_UNROLL
    for (std::size_t v = 0; v < together; ++v) total = simd::fma(simd::load(group + v * simd::lanes), values[v], total);
  }
  return simd::sum(total);
}

double PriorDraws::operator()(std::size_t plant, const double* x) const noexcept {
  const double* from = &values_[plant * stride_];
  double total = 0.0;
  for (const Product& product : products_) {
    double scale = 1.0;
    for (std::size_t i = product.linear; i < product.end; ++i) scale *= std::sqrt(factor(i).variance);
    for (std::size_t m = 0; m < product.monomials; ++m) {
      double term = scale * (product.axes == 0 ? *from : sum_cosines(product, from, x));
      from += product.axes == 0 ? 1 : cosines * (2 + product.axes);
      for (std::size_t i = product.linear, digits = m; i < product.end; digits /= factor(i++).axes.size()) {
        const BoundKernel::Axis& axis = factor(i).axes[digits % factor(i).axes.size()];
        term *= (x[axis.column] - axis.offset) * axis.scale;
      }
      total += term;
    }
  }
  return total;
}

}  // namespace gpdm

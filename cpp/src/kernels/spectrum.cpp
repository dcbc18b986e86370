#include "kernels/spectrum.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/elementary.hpp"

namespace gpdm {
namespace {

double tail_at(double s) noexcept { return (s * s) * (s * s); }

}  // namespace

double Spectrum::density(double log_length) const noexcept {
  return std::exp(dimensions_ * log_length + shape_(std::exp(2 * log_length), dimensions_) - log_total_);
}

// The density peaks at ‖ω‖² = d, is about 1 / √d wide, and decays at least exponentially on both sides. On the
// variable v with log ‖ω‖ = peak + sinh(v) / √d, the trapezoidal rule integrates it to round-off.
Spectrum::Spectrum(Kernel::Kind kind, std::size_t dimensions) noexcept : dimensions_(static_cast<double>(dimensions)) {
  with_entry(kind, [&](auto entry) {
    if constexpr (entry.kind != Kernel::Kind::linear) shape_ = &decltype(entry)::spectrum;
  });
  constexpr std::size_t nodes = 768;
  const double peak = std::log(dimensions_) / 2;
  const double width = 1 / std::sqrt(dimensions_);
  const double reach = std::asinh(45 / width);
  const double step = 2 * reach / nodes;
  const auto place = [&](double node) { return peak + width * std::sinh(reach - step * node); };
  log_total_ = dimensions_ * peak + shape_(dimensions_, dimensions_);
  std::array<double, nodes + 1> tails{};  // Above the place half a step before each node.
  for (std::size_t i = 0; i < nodes; ++i) {
    const auto node = static_cast<double>(i);
    tails[i + 1] = tails[i] + density(place(node)) * width * std::cosh(reach - step * node) * step;
  }
  log_total_ += std::log(tails.back());
  for (std::size_t i = 1, node = 0; i < cells; ++i) {
    const double wanted = tail_at(static_cast<double>(i) / cells) * tails.back();
    while (tails[node + 1] < wanted) ++node;
    edges_[i] = place(static_cast<double>(node) - 0.5 + (wanted - tails[node]) / (tails[node + 1] - tails[node]));
  }
}

// The two outer cells have no end, and take an exponential with the density's own rate at their edge.
Spectrum::Draw Spectrum::operator()(double s) const noexcept {
  const auto cell = std::min(static_cast<std::size_t>(s * cells), cells - 1);
  const double part = s * cells - static_cast<double>(cell);
  double log_length = 0.0;
  double stretch = 0.0;
  if (cell == 0 || cell == cells - 1) {
    const double edge = edges_[std::max<std::size_t>(cell, 1)];
    const double scale = (cell == 0 ? tail_at(1.0 / cells) : 1 - tail_at(1 - 1.0 / cells)) / density(edge);
    const double left = std::max(cell == 0 ? part : 1 - part, 0x1p-53);
    log_length = edge + (cell == 0 ? -scale : scale) * std::log(left);
    stretch = scale / left;
  } else {
    stretch = edges_[cell] - edges_[cell + 1];
    log_length = edges_[cell] - part * stretch;
  }
  return {std::exp(log_length), density(log_length) * stretch * cells};
}

}  // namespace gpdm

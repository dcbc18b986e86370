// Which plant each sample of a hidden-state model is.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "dynamics/hidden_state.hpp"
#include "sampling/plants.hpp"
#include "support/normal.hpp"

namespace gpdm {

class HiddenDraws {
 public:
  /// A structure, and a row of its draws.
  struct Choice {
    std::size_t member;
    std::size_t row;
  };

  HiddenDraws(const HiddenState& hidden, const Demand& demand) noexcept
      : hidden_(hidden),
        key_(demand.key),
        mean_only_(demand.mean_only),
        origin_(philox({static_cast<std::uint64_t>(Stream::probes), 0}, key_.bits)[0]) {
    for (const Member& member : hidden.members) total_ += member.weight / HiddenState::most_members;
  }

  /// Successive samples step by the golden ratio from a random point, so any one is a fair draw, and any run of them is
  /// shared out almost exactly.
  [[nodiscard]] Choice choose(std::uint64_t sample) const noexcept {
    if (mean_only_) return {};
    double left = total_ * uniform(origin_ + sample * 0x9E3779B97F4A7C15U);
    for (std::size_t index = 0;; ++index) {
      const Member& member = hidden_.members[index];
      const double share = left / (member.weight / HiddenState::most_members);
      if (share < 1 || index + 1 == hidden_.members.size()) {
        const auto rows = static_cast<double>(member.draws.rows());
        return {index, static_cast<std::size_t>(share > 0 && share < 1 ? std::min(share, 1 - 1e-12) * rows : 0)};
      }
      left -= member.weight / HiddenState::most_members;
    }
  }

  /// The filter runs on these values, so all samples of one choice share their estimate of the initial state.
  [[nodiscard]] const double* centre(Choice choice) const noexcept {
    const Member& member = hidden_.members[choice.member];
    return mean_only_ || member.draws.rows() == 0 ? member.mode.data() : member.draws.row(choice.row);
  }

  /// The centre with the spread added. `own` needs room for the values and for the spread's rows.
  void values(std::uint64_t sample, Choice choice, double* own) const noexcept {
    const Member& member = hidden_.members[choice.member];
    const std::size_t size = member.mode.size();
    const std::size_t rows = mean_only_ ? 0 : member.spread.rows();
    std::copy_n(centre(choice), size, own);
    draw_normals_from(key_, Stream::function, sample, 0, own + size, rows);
    for (std::size_t r = 0; r < rows; ++r) {
      const double z = own[size + r];
      const double* way = member.spread.row(r);
      for (std::size_t k = 0; k < size; ++k) own[k] += z * way[k];
    }
  }

  /// The standard normal causes of the initial state.
  void causes(std::uint64_t sample, double* z, std::size_t count) const noexcept {
    draw_normals_from(key_, Stream::function, sample, std::uint64_t{1} << 32, z, count);
  }
  /// The standard normal cause of where an input stood in its backlash. Like the filter, it belongs to a choice.
  [[nodiscard]] double backlash(Choice choice, std::size_t input) const noexcept {
    if (mean_only_ || hidden_.members[choice.member].draws.rows() == 0) return 0.0;
    double z = 0.0;
    draw_normals_from(key_, Stream::probes, 1 + choice.row * HiddenState::most_members + choice.member, input, &z, 1);
    return z;
  }
  /// The draw of a sensor's noise at step 0.
  [[nodiscard]] double first_noise(std::uint64_t sample, std::size_t output) const noexcept {
    double z = 0.0;
    if (!mean_only_) draw_normals_from(key_, Stream::observation_noise, sample, output, &z, 1);
    return z;
  }
  /// Of all its later noise.
  [[nodiscard]] std::uint64_t noise_key(std::uint64_t sample) const noexcept {
    return philox({static_cast<std::uint64_t>(Stream::process_noise), sample}, key_.bits)[0];
  }
  [[nodiscard]] bool mean_only() const noexcept { return mean_only_; }

 private:
  const HiddenState& hidden_;
  Key key_;
  bool mean_only_;
  std::uint64_t origin_;
  double total_ = 0.0;
};

}  // namespace gpdm

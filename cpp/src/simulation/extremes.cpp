#include "simulation/extremes.hpp"

#include <algorithm>
#include <cmath>

#include "support/checks.hpp"
#include "support/parallel.hpp"

namespace gpdm {
namespace {

struct WeightedColumn {
  const double* first;  ///< In sample 0, at the span's first row.
  std::size_t row_stride;
  std::size_t sample_stride;
  double weight;
};

std::vector<WeightedColumn> columns_of(const std::array<Trajectories, 2>& parts, const double* weights, RowSpan span) {
  require(span.first < span.second, "a span needs at least one row");
  std::vector<WeightedColumn> columns;
  for (const Trajectories& part : parts) {
    for (std::size_t c = 0; c < part.columns; ++c, ++weights) {
      if (*weights == 0) continue;
      require(span.second <= part.rows, "a span must lie within the run");
      columns.push_back({part.data + span.first * part.columns + c, part.columns, part.rows * part.columns, *weights});
    }
  }
  return columns;
}

/// Four running results, so that no operation waits for the one before it. `z` is padded with four of its last value.
void summarise(const double* z, std::size_t count, double* result) noexcept {
  std::array<double, 4> least{z[0], z[0], z[0], z[0]};
  std::array<double, 4> greatest = least;
  std::array<double, 4> travel{};
  for (std::size_t t = 0; t < count; t += 4) {
    for (std::size_t k = 0; k < 4; ++k) least[k] = z[t + k] < least[k] ? z[t + k] : least[k];
    for (std::size_t k = 0; k < 4; ++k) greatest[k] = z[t + k] > greatest[k] ? z[t + k] : greatest[k];
    for (std::size_t k = 0; k < 4; ++k) travel[k] += std::abs(z[t + k + 1] - z[t + k]);
  }
  result[0] = *std::min_element(least.begin(), least.end());
  result[1] = *std::max_element(greatest.begin(), greatest.end());
  result[2] = (travel[0] + travel[1]) + (travel[2] + travel[3]);
  if (!std::isfinite(result[2])) std::fill_n(result, 3, nan);
}

}  // namespace

void find_extremes(const std::array<Trajectories, 2>& parts, std::size_t samples, const Matrix& weights,
                   const std::vector<RowSpan>& spans, std::size_t threads, const Poll& poll, double* results) {
  require_size("the number of weights of a probe", weights.columns(), parts[0].columns + parts[1].columns);
  require_size("the number of spans", spans.size(), weights.rows());
  std::vector<std::vector<WeightedColumn>> probes;
  probes.reserve(spans.size());
  std::size_t longest = 0;
  std::size_t reads = 0;
  for (std::size_t p = 0; p < spans.size(); ++p) {
    probes.push_back(columns_of(parts, weights.row(p), spans[p]));
    longest = std::max(longest, spans[p].second - spans[p].first);
    reads += probes[p].size() * (spans[p].second - spans[p].first);
  }

  Tasks tasks(samples);
  const bool worth_threads = threads > 1 && reads * samples > 1'000'000;
  run_workers(worth_threads ? std::min(threads, samples) : 0, tasks, poll, [&] {
    std::vector<double> line(longest + 4);
    double* z = line.data();
    for (std::size_t sample = 0; tasks.take(sample);) {
      for (std::size_t p = 0; p < spans.size(); ++p) {
        const std::size_t count = spans[p].second - spans[p].first;
        std::fill_n(z, count, 0.0);
        for (const WeightedColumn column : probes[p]) {
          const double* from = column.first + sample * column.sample_stride;
          for (std::size_t t = 0; t < count; ++t) z[t] += column.weight * from[t * column.row_stride];
        }
        std::fill_n(z + count, 4, z[count - 1]);
        summarise(z, count, results + 3 * (sample * spans.size() + p));
      }
    }
  });
}

}  // namespace gpdm

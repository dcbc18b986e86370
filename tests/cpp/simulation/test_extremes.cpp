#include "fixtures.hpp"
#include "simulation/extremes.hpp"

using namespace fixtures;

TEST_CASE("threads: a probe's extremes and travel are those of a plain loop") {
  constexpr std::size_t samples = 1500;
  constexpr std::size_t rows = 203;
  const Matrix states = random_matrix(samples * (rows + 1), 2, 1);
  Matrix inputs = random_matrix(samples * rows, 1, 2);
  inputs.row(rows + 100)[0] = not_a_number;
  const Matrix weights(4, 3, {0, 1, 0, 0.5, -2, 3, 0, 0, 1, 1, 0, 0});
  const std::vector<gpdm::RowSpan> spans{{0, rows + 1}, {2, rows}, {5, 11}, {7, 8}};
  const std::array<gpdm::Trajectories, 2> parts{{{states.row(0), rows + 1, 2}, {inputs.row(0), rows, 1}}};
  Numbers found(samples * 12);
  gpdm::find_extremes(parts, samples, weights, spans, 3, {}, found.data());

  for (const std::size_t sample : {0U, 1U, 1499U}) {
    for (std::size_t p = 0; p < 4; ++p) {
      const double* w = weights.row(p);
      Numbers z;
      double travel = 0;
      for (std::size_t t = spans[p].first; t < spans[p].second; ++t) {
        const double* x = states.row(sample * (rows + 1) + t);
        z.push_back(w[0] * x[0] + w[1] * x[1] + (w[2] == 0 ? 0 : w[2] * inputs.row(sample * rows + t)[0]));
        if (z.size() > 1) travel += std::abs(z.back() - z[z.size() - 2]);
      }
      const Numbers expected{*std::min_element(z.begin(), z.end()), *std::max_element(z.begin(), z.end()), travel};
      for (std::size_t k = 0; k < 3; ++k) {
        const double value = found[12 * sample + 3 * p + k];
        CHECK((sample == 1 && p == 1 ? std::isnan(value) : std::abs(value - expected[k]) < 1e-10));
      }
    }
  }
  for (const gpdm::RowSpan& bad : {gpdm::RowSpan{3, 3}, gpdm::RowSpan{0, rows + 1}}) {
    CHECK_THROWS_AS(gpdm::find_extremes(parts, 1, Matrix(1, 3, {0, 0, 1}), {bad}, 1, {}, found.data()),
                    std::invalid_argument);
  }
}

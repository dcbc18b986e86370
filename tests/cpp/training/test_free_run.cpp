#include <numeric>

#include "hidden_fixtures.hpp"
#include "training/free_run.hpp"

using namespace fixtures;

namespace {

constexpr std::size_t log_rows = 300;

/// Two experiments with gaps, whose inputs take the units past their reach.
gpdm::Logs gappy_logs() {
  Numbers inputs = random_matrix(log_rows, 2, 3).values();
  for (double& u : inputs) u *= 14;
  Matrix outputs = random_matrix(log_rows, 2, 4);
  for (std::size_t t = 0; t < log_rows; t += 7) outputs.row(t)[t % 2] = not_a_number;
  return {Matrix(log_rows, 2, inputs), outputs, {170, log_rows}};
}

gpdm::Freedom all_of(const gpdm::HiddenMap& map) {
  gpdm::Freedom freedom{std::vector<std::size_t>(map.parameters.size()), {0.5, 2.0}};
  std::iota(freedom.parameters.begin(), freedom.parameters.end(), 0);
  return freedom;
}

Numbers weighted_residuals(const gpdm::Fit& fit, const gpdm::Logs& logs) {
  Numbers e = gpdm::follow(fit, logs).residuals.values();
  for (std::size_t i = 0; i < e.size(); ++i) e[i] = std::isnan(e[i]) ? 0.0 : e[i] * (i % 2 == 0 ? 0.5 : 2.0);
  return e;
}

/// The forecasts' derivative by one number of the fit, by central differences.
Numbers differenced(gpdm::Fit& fit, double& number, const gpdm::Logs& logs) {
  const double kept = number;
  number = kept - 1e-6;
  Numbers slope = weighted_residuals(fit, logs);
  number = kept + 1e-6;
  const Numbers high = weighted_residuals(fit, logs);
  number = kept;
  for (std::size_t i = 0; i < slope.size(); ++i) slope[i] = (slope[i] - high[i]) / 2e-6;
  return slope;
}

double product(const Numbers& a, const Numbers& b, std::size_t first_row, std::size_t end_row) {
  return std::inner_product(a.data() + 2 * first_row, a.data() + 2 * end_row, b.data() + 2 * first_row, 0.0);
}

}  // namespace

TEST_CASE("a run follows the map's definition, and a missing output corrects nothing") {
  const gpdm::Fit fit{random_map(3, 2, 1), random_matrix(2, 3, 2)};
  const gpdm::Logs logs = gappy_logs();
  const gpdm::Course course = gpdm::follow(fit, logs);
  Numbers x;
  for (std::size_t t = 0; t < log_rows; ++t) {
    if (t == 0 || t == 170) x.assign(fit.starts.row(t / 170), fit.starts.row(t / 170) + 3);
    for (std::size_t i = 0; i < 3; ++i) REQUIRE(course.states.row(t)[i] == doctest::Approx(x[i]).epsilon(1e-10));
    x.insert(x.end(), logs.inputs.row(t), logs.inputs.row(t) + 2);
    x = reference_map(fit.map, x);
    for (std::size_t o = 0; o < 2; ++o) {
      const double e = logs.outputs.row(t)[o] - x[3 + o];
      REQUIRE(std::isnan(e) == std::isnan(course.residuals.row(t)[o]));
      for (std::size_t i = 0; i < 3 && !std::isnan(e); ++i)
        x[i] += fit.map.parameters[fit.map.parameters.size() - 6 + 2 * i + o] * e;
    }
    x.resize(3);
  }
}

TEST_CASE("the normal equations of every parameter and start match finite differences") {
  gpdm::Fit fit{random_map(3, 2, 1), random_matrix(2, 3, 2)};
  fit.map.parameters[1] = fit.map.parameters[fit.map.effect(1)] = 0.0;  // Zeros take a shorter way.
  const gpdm::Logs logs = gappy_logs();
  gpdm::Freedom freedom = all_of(fit.map);
  freedom.parameters.erase(freedom.parameters.begin() + 4);
  std::vector<Numbers> columns;
  columns.reserve(freedom.parameters.size() + 1);
  for (const std::size_t q : freedom.parameters) columns.push_back(differenced(fit, fit.map.parameters[q], logs));
  columns.push_back(weighted_residuals(fit, logs));
  const std::size_t size = columns.size();
  const auto near = [](double value) { return doctest::Approx(value).epsilon(1e-5).scale(10); };

  const gpdm::NormalEquations found = gpdm::normal_equations(fit, logs, freedom, 3, {}, {});
  for (std::size_t row = 0; row < 3 * size; ++row) {
    for (std::size_t k = 0; k < size; ++k)
      REQUIRE(found.folds.row(row)[k] ==
              near(product(columns[row % size], columns[k], row / size * 100, row / size * 100 + 100)));
  }
  const std::vector<std::size_t> edges{0, 100, 170, 200, 300};
  for (std::size_t row = 0; row < 12; ++row) {
    const Numbers by_start = differenced(fit, fit.starts.row(row / 6)[row % 3], logs);
    const auto with = [&](const Numbers& other) {
      return near(product(by_start, other, edges[row / 3], edges[row / 3 + 1]));
    };
    CHECK(found.borders.row(row)[row % 3] == with(by_start));
    for (std::size_t k = 0; k < size; ++k) REQUIRE(found.borders.row(row)[3 + k] == with(columns[k]));
  }

  const Matrix colours(2, 2, {0.5, -0.2, 0.9, 0.0});
  for (Numbers& column : columns) {
    for (std::size_t i = 0; i < column.size(); ++i) {
      const std::size_t age = i / 2 < 170 ? i / 2 : i / 2 - 170;
      for (std::size_t j = 0; j < std::min<std::size_t>(age, 2); ++j)
        column[i] += colours.row(i % 2)[j] * column[i - 2 * j - 2];
    }
  }
  const gpdm::NormalEquations coloured = gpdm::normal_equations(fit, logs, freedom, 1, colours, {});
  for (std::size_t k = 0; k < size; ++k)
    REQUIRE(coloured.folds.row(0)[k] == near(product(columns[0], columns[k], 0, log_rows)));
}

TEST_CASE("a descent recovers a plant and its starts from noise-free logs") {
  gpdm::Fit truth{random_map(2, 1, 7), random_matrix(2, 2, 8)};
  std::fill(truth.map.parameters.end() - 4, truth.map.parameters.end(), 0.0);
  gpdm::Logs logs(random_matrix(log_rows, 2, 3), Matrix(log_rows, 2), {170, log_rows});
  Numbers outputs = gpdm::follow(truth, logs).residuals.values();
  for (double& y : outputs) y = -y;
  logs.outputs = Matrix(log_rows, 2, outputs);

  gpdm::Fit fit{truth.map, Matrix(2, 2)};
  const gpdm::Freedom freedom{{0, 1, 5, 6}, {1.0, 1.0}};
  gpdm::Penalty penalty{Matrix(4, 4), Numbers(4), 1.0, 1e-14};
  for (std::size_t q = 0; q < 4; ++q) {
    penalty.precision.row(q)[q] = 1.0;
    fit.map.parameters[freedom.parameters[q]] += 0.2;
  }
  CHECK(gpdm::sum_of_squares(fit, logs, freedom.weights, 1e-3) == HUGE_VAL);
  CHECK(gpdm::descend(fit, logs, freedom, penalty, 12, 1e-3, {}) < 1e-12);
  for (const std::size_t q : freedom.parameters)
    CHECK(std::abs(fit.map.parameters[q] - truth.map.parameters[q]) < 1e-6);
  for (std::size_t i = 0; i < 4; ++i) CHECK(std::abs(fit.starts.values()[i] - truth.starts.values()[i]) < 1e-5);
}

#include <optional>

#include "hidden_fixtures.hpp"
#include "training/scoring.hpp"

using namespace fixtures;

namespace {

/// The textbook extended Kalman filter of the rig, with a dense covariance and Jacobians by central differences.
class DenseFilter {
 public:
  using Square = std::array<RigState, 3>;

  DenseFilter(const Numbers& values, bool bent) : v_(values), bent_(bent) {}

  /// The errors and variances of one experiment, and its cost.
  void run(const Matrix& inputs, const Matrix& outputs) {
    const std::vector<Exact> drive = reference_drive(v_, inputs);
    begin(drive[0], outputs.row(0));
    for (std::size_t t = 0; t < outputs.rows(); ++t) {
      const Exact share = std::clamp<Exact>(v_[second_delay] - static_cast<Exact>(t), 0, 1);
      p_[0][0] += std::pow(share * v_[first_stir], 2);
      p_[1][1] += std::pow(share * v_[second_stir], 2);
      predict(drive[t]);
      for (std::size_t o = 0; o < 2; ++o) {
        if (!std::isnan(outputs.row(t)[o])) measure(o, outputs.row(t)[o]);
      }
    }
  }

  Exact cost = 0;
  std::vector<Exact> errors;
  std::vector<Exact> variances;

 private:
  static Exact dot(const RigState& a, const RigState& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

  [[nodiscard]] Square jacobian(const RigState& x, Exact drive) const {
    Square f{};
    for (std::size_t k = 0; k < 3; ++k) {
      RigState above = x;
      RigState below = x;
      above[k] += 1e-6L;
      below[k] -= 1e-6L;
      for (std::size_t i = 0; i < 3; ++i)
        f[i][k] = (reference_step(v_, above, drive, bent_)[i] - reference_step(v_, below, drive, bent_)[i]) / 2e-6L;
    }
    return f;
  }

  [[nodiscard]] RigState covariance(const RigState& h) const { return {dot(p_[0], h), dot(p_[1], h), dot(p_[2], h)}; }

  void move(const RigState& h, Exact pull, Exact loss) {
    const RigState c = covariance(h);
    for (std::size_t i = 0; i < 3; ++i) {
      x_[i] += c[i] * pull;
      for (std::size_t j = 0; j < 3; ++j) p_[i][j] -= c[i] * c[j] * loss;
    }
  }

  void condition(const RigState& h, Exact error, Exact noise) {
    const Exact variance = dot(h, covariance(h)) + noise;
    move(h, error / variance, 1 / variance);
  }

  [[nodiscard]] Exact noise(std::size_t o) const {
    return std::pow(v_[first_sensor + 5 * o], 2) + std::pow(v_[first_sensor + 5 * o + gpdm::sensor_quantum], 2) / 12;
  }

  void begin(Exact drive, const double* y) {
    x_ = {};
    for (int left = bent_ ? 4 : 0; left >= 0; --left) {
      const RigState point = x_;
      const Square f = jacobian(point, drive);
      const auto next = [&](std::size_t i) {
        return reference_step(v_, point, drive, bent_)[i] + dot(f[i], x_) - dot(f[i], point);
      };
      x_ = {};
      p_ = {{{std::pow(v_[first_size], 2), 0, 0}, {0, std::pow(v_[second_size], 2), 0}, {0, 0, 1}}};
      for (std::size_t i = 0; i < 2; ++i) {
        RigState increment = f[i];
        increment[i] -= 1;
        condition(increment, x_[i] - next(i), std::pow(v_[first_unrest + 3 * i], 2));
      }
      for (std::size_t o = 0; o < 2 && left > 0; ++o) condition(f[o], y[o] - next(o), noise(o));
    }
  }

  void predict(Exact drive) {
    const Square f = jacobian(x_, drive);
    Square next{};
    for (std::size_t i = 0; i < 3; ++i) {
      for (std::size_t j = 0; j < 3; ++j) next[i][j] = dot(f[i], covariance(f[j]));
    }
    next[2][2] += std::pow(v_[load_renewal], 2);
    p_ = next;
    x_ = reference_step(v_, x_, drive, bent_);
  }

  void measure(std::size_t o, Exact y) {
    RigState h{};
    h[o] = 1;
    const Exact variance = p_[o][o] + noise(o);
    const Exact high = v_[first_sensor + 5 * o + gpdm::sensor_high];
    errors.push_back(y - x_[o]);
    variances.push_back(variance);
    if (y < high) {
      cost += (errors.back() * errors.back() / variance + std::log(variance)) / 2;
      return condition(h, errors.back(), noise(o));
    }
    // The moments of the measurement beyond the limit, by the midpoint rule.
    std::array<Exact, 3> moments{};
    const Exact edge = (high - v_[first_sensor + 5 * o + gpdm::sensor_quantum] / 2 - x_[o]) / std::sqrt(variance);
    for (Exact z = edge + 5e-4L; z < std::max<Exact>(edge, 0) + 9; z += 1e-3L) {
      for (std::size_t k = 0; k < 3; ++k)
        moments[k] += std::pow(z, k) * std::exp(-z * z / 2) * 1e-3L / 2.50662827463100050L;
    }
    const Exact mean = moments[1] / moments[0];
    cost -= std::log(moments[0]);
    move(h, mean / std::sqrt(variance), (1 - (moments[2] / moments[0] - mean * mean)) / variance);
  }

  Numbers v_;
  bool bent_;
  RigState x_{};
  Square p_{};
};

/// Two experiments of the rig with noise on its outputs, and gaps.
struct RigLogs {
  explicit RigLogs(bool bent, double high = gpdm::unlimited) {
    Numbers u;
    Numbers y;
    for (const std::uint32_t rows : {70U, 45U}) {
      inputs.push_back(random_matrix(rows, 2, rows));
      Matrix measured = random_matrix(rows, 2, rows + 1);
      const std::vector<Exact> drive = reference_drive(rig_mode(), inputs.back());
      RigState x{0.2, 0.1, 1};
      for (std::size_t t = 0; t < rows; ++t) {
        x = reference_step(rig_mode(), x, drive[t], bent);
        for (std::size_t o = 0; o < 2; ++o) {
          double& value = measured.row(t)[o];
          value = (t + 3 * o) % 7 > 4 ? not_a_number
                                      : std::min(0.05 * value + static_cast<double>(x[o]), o == 0 ? high : 9);
        }
      }
      outputs.push_back(measured);
      u.insert(u.end(), inputs.back().values().begin(), inputs.back().values().end());
      y.insert(y.end(), measured.values().begin(), measured.values().end());
    }
    native.emplace(Matrix(115, 2, u), Matrix(115, 2, y), std::vector<std::size_t>{70, 115}, 4);
  }

  [[nodiscard]] DenseFilter filtered(const double* values, bool bent) const {
    DenseFilter filter({values, values + rig_values}, bent);
    for (std::size_t k = 0; k < 2; ++k) filter.run(inputs[k], outputs[k]);
    return filter;
  }

  std::vector<Matrix> inputs;
  std::vector<Matrix> outputs;
  std::optional<gpdm::Logs> native;
};

/// The mode, and then the mode with each of these values moved.
Matrix nudged(const std::vector<std::size_t>& places, double by) {
  Matrix values(places.size() + 1, rig_values);
  for (std::size_t r = 0; r < values.rows(); ++r) {
    std::copy_n(rig_mode().data(), rig_values, values.row(r));
    values.row(r)[first_sensor + gpdm::sensor_quantum] = 0.04;
    if (r > 0) values.row(r)[places[r - 1]] += by;
  }
  return values;
}

const std::vector<std::size_t> moving{first_sensor, load_size,  load_keep, first_unrest, second_size,
                                      second_delay, first_keep, gain,      second_gain,  play,
                                      rate,         kink,       corner,    zone_width,   coupling,
                                      first_delay,  offset,     knots + 3, second_keep};

}  // namespace

TEST_CASE("the filter's likelihood is a dense filter's, with gaps, dead times, rounding and a limit") {
  for (const bool bent : {false, true}) {
    for (const double high : {gpdm::unlimited, 0.3}) {
      const RigLogs logs(bent, high);
      Matrix values = nudged(moving, 0.05);
      for (std::size_t r = 0; r < values.rows(); ++r) values.row(r)[first_sensor + gpdm::sensor_high] = high;
      const Numbers costs = gpdm::costs(rig_diagram(bent), values, *logs.native, {});
      for (std::size_t r = 0; r < values.rows(); r += high < 1 ? 9 : 1)
        CHECK(std::abs(costs[r] - logs.filtered(values.row(r), bent).cost) < (high < 1 ? 1e-3 : 1e-8));
    }
  }
}

TEST_CASE("the information sums the changes of a dense filter's innovations") {
  const RigLogs logs(true);
  const Matrix values = nudged(moving, 1e-3);
  std::vector<DenseFilter> dense;
  for (std::size_t r = 0; r < values.rows(); ++r) dense.push_back(logs.filtered(values.row(r), true));
  const Matrix found = gpdm::information(rig_diagram(), values, values.rows(), *logs.native, {});
  for (std::size_t i = 1; i < values.rows(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      Exact total = 0;
      for (std::size_t k = 0; k < dense[0].errors.size(); ++k) {
        const Exact e = dense[0].errors[k];
        const Exact s = dense[0].variances[k];
        total += (dense[i].errors[k] - e) * (j == 0 ? e : dense[j].errors[k] - e) / s;
        total += (dense[i].variances[k] / s - 1) * (j == 0 ? 1 - e * e / s : dense[j].variances[k] / s - 1) / 2;
      }
      CHECK(std::abs(found.row(j)[i] - total) < 1e-9);
    }
  }
}

TEST_CASE("a borrowed covariance is exact for values that do not move it") {
  const RigLogs logs(false);
  std::vector<std::size_t> places;
  for (int again = 0; again < 6; ++again) places.insert(places.end(), {offset, second_gain, play, kink, first_delay});
  const Matrix values = nudged(places, 1e-3);
  const Matrix borrowed = gpdm::information(rig_diagram(false), values, 1, *logs.native, {});
  const Matrix exact = gpdm::information(rig_diagram(false), values, values.rows(), *logs.native, {});
  CHECK(exact.row(26)[26] > 1e-4);
  for (std::size_t k = 1; k < exact.values().size(); ++k)
    CHECK(std::abs(borrowed.values()[k] - exact.values()[k]) < 1e-10);
}

TEST_CASE("the course has the forecasts of the dense filter, and logs that do not suit are refused") {
  const RigLogs logs(true);
  const gpdm::Course course = gpdm::follow(rig_diagram(), rig_mode(), *logs.native, {13}, {});
  const DenseFilter dense = logs.filtered(rig_mode().data(), true);
  for (std::size_t t = 0, k = 0; t < 115; ++t) {
    const double* y = logs.native->outputs.row(t);
    if (!std::isnan(y[0])) {
      CHECK(std::abs(y[0] - course.signals.row(t)[0] - dense.errors[k]) < 1e-10);
      CHECK(std::abs(y[0] - course.forecasts.row(t)[0] - dense.errors[k]) < 1e-10);
      CHECK(std::abs(course.variances.row(t)[0] - dense.variances[k++]) < 1e-10);
    }
    k += std::isnan(y[1]) ? 0U : 1U;
  }
  CHECK_THROWS_AS(static_cast<void>(gpdm::costs(rig_diagram(), Matrix(1, 3), *logs.native, {})), std::invalid_argument);
}

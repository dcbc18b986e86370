#include "fixtures.hpp"
#include "training/held_out.hpp"
#include "training/likelihood.hpp"

using namespace fixtures;

namespace {

void check_against_reference(const gpdm::GaussianProcess& gp, const Kernel& kernel, double tolerance) {
  const Matrix probes = random_matrix(5, 3, 9);
  const gpdm::Gaussian predicted = gp.predict(probes);
  const Evidence evidence = evidence_of(gp, 1, fixture_noise);
  for (std::size_t i = 0; i < probes.rows(); ++i) {
    const auto [mean, variance] = evidence.predict(kernel, {probes.row(i), probes.row(i + 1)});
    CHECK(std::abs(predicted.mean.row(i)[1] - mean) < tolerance * std::sqrt(variance));
    CHECK(std::abs(predicted.variance.row(i)[1] - variance) < tolerance * variance);
  }
}

}  // namespace

TEST_CASE("each form of posterior, built or extended, matches the textbook formula") {
  const auto more = plant_data(9, 2);
  const auto check = [&](const gpdm::Model& model, const Kernel& kernel, double tolerance) {
    check_against_reference(model.gp(), kernel, tolerance);
    check_against_reference(model.gp().updated(more.inputs, more.targets), kernel, tolerance);
  };
  const gpdm::Model dense = plant(rough_kernel(), 70);
  CHECK(dense.gp().rank(0) == 70);
  check(dense, rough_kernel(), 1e-9);

  const gpdm::Model compressed = plant(smooth_kernel(), 70);
  CHECK(compressed.gp().rank(0) < 40);
  check(compressed, smooth_kernel(), 1e-4);

  auto data = plant_data(70);
  data.options.max_rank = 22;
  const gpdm::Model sparse({data, {smooth_kernel(), smooth_kernel()}, {fixture_noise, fixture_noise}});
  CHECK(sparse.gp().rank(0) == 22);
  check(sparse, smooth_kernel(), 1e-2);
}

TEST_CASE("held-out means equal those of posteriors built without the fold") {
  for (const std::size_t max_rank : {std::size_t{0}, std::size_t{39}}) {
    auto data = plant_data(40);
    data.options.max_rank = max_rank;
    std::vector<std::size_t> folds(40);
    std::fill(folds.begin() + 25, folds.end(), 1);
    const auto means =
        gpdm::held_out_means(data, {smooth_kernel(), smooth_kernel()}, {fixture_noise, fixture_noise}, folds, 2);
    const Matrix probe = random_matrix(1, 3, 4);
    const auto mean_at = [&](const gpdm::GaussianProcess& gp) { return gp.predict(probe).mean.row(0)[0]; };
    CHECK(mean_at(means[1]) == doctest::Approx(mean_at(plant(smooth_kernel(), 25).gp())).epsilon(1e-7));
    CHECK(mean_at(means[2]) == doctest::Approx(mean_at(plant(smooth_kernel(), 40).gp())).epsilon(1e-7));
    CHECK(mean_at(means[1]) != doctest::Approx(mean_at(means[2])).epsilon(1e-5));
  }
}

TEST_CASE("the likelihood's gradient matches differences, also where the noise floor holds it") {
  const auto data = plant_data(45);
  const gpdm::Training training = gpdm::training_of(data, 0);
  for (const auto& [noise, fixed] : {std::pair{1e-2, false}, {1e-9, false}, {1e-2, true}, {1e-12, true}}) {
    const auto at = [&, noise = noise, fixed = fixed](double log_variance, double log_noise, bool gradient) {
      const Kernel kernel({Kind::squared_exponential, std::exp(log_variance), {2.0}});
      return gpdm::log_likelihood(gpdm::BoundKernel(kernel, 3), training, noise * std::exp(fixed ? 0 : log_noise),
                                  fixed, gradient);
    };
    const Numbers gradient = at(0, 0, true).gradient;
    CHECK(gradient.front() ==
          doctest::Approx((at(1e-3, 0, false).value - at(-1e-3, 0, false).value) / 2e-3).epsilon(1e-4));
    CHECK(gradient.back() ==
          doctest::Approx((at(0, 1e-3, false).value - at(0, -1e-3, false).value) / 2e-3).epsilon(1e-4));
  }
}

TEST_CASE("bad training data are refused") {
  auto data = plant_data(5);
  CHECK_THROWS_AS(gpdm::GaussianProcess(data, {rough_kernel()}, {0.1}), std::invalid_argument);
  CHECK_THROWS_AS(gpdm::GaussianProcess(data, {rough_kernel(), rough_kernel()}, {0.1, -0.1}), std::invalid_argument);
  data.inputs.row(2)[1] = not_a_number;
  CHECK_THROWS_AS(gpdm::GaussianProcess(data, {rough_kernel(), rough_kernel()}, {0.1, 0.1}), std::invalid_argument);
}

#include <string>

#include "gpdm/gpdm.h"
#include "gpdm/model_file.hpp"
#include "hidden_fixtures.hpp"

using namespace fixtures;

TEST_CASE("the C interface draws the bits of the C++ one") {
  const gpdm::Model model = plant(rough_kernel());
  const std::string bytes = gpdm::encode(model);
  const Numbers initial{0.1, 0.2};
  gpdm_model* handle = nullptr;
  gpdm_simulator* simulator = nullptr;
  REQUIRE(gpdm_model_decode(bytes.data(), bytes.size(), &handle) == GPDM_OK);
  CHECK(gpdm_model_states(handle) == 2);
  CHECK(gpdm_model_inputs(handle) == 1);
  CHECK(gpdm_simulator_create(handle, initial.data(), 1, {4, 0}, 5, 6, &simulator) == GPDM_INVALID_ARGUMENT);
  CHECK(std::string(gpdm_last_error()) == "initial_size must be 2, got 1");
  CHECK(gpdm_simulator_create(handle, initial.data(), 2, {GPDM_UNBOUNDED - 1, 0}, 5, 6, &simulator) ==
        GPDM_OUT_OF_MEMORY);
  REQUIRE(gpdm_simulator_create(handle, initial.data(), 2, {4, 0}, 5, 6, &simulator) == GPDM_OK);
  gpdm_model_free(handle);

  gpdm::Simulator expected(model, initial, gpdm::MemoryPolicy::window(4), gpdm::Key::from_seed(5), 6);
  Numbers outputs(2);
  for (std::size_t t = 0; t < 10; ++t) {
    const double u = std::sin(static_cast<double>(t));
    CHECK(gpdm_simulator_step(simulator, &not_a_number, outputs.data()) == GPDM_NON_FINITE_INPUT);
    Numbers ours(6, not_a_number);
    Numbers theirs(6);
    CHECK(gpdm_simulator_predict(simulator, &u, ours.data(), &ours[2]) == GPDM_OK);
    CHECK(gpdm_simulator_step(simulator, &u, &ours[4]) == GPDM_OK);
    CHECK(expected.predict(&u, theirs.data(), &theirs[2]) == gpdm::Status::ok);
    CHECK(expected.step(&u, &theirs[4]) == gpdm::Status::ok);
    CHECK(ours == theirs);
  }
  CHECK(gpdm_simulator_reset(simulator) == GPDM_OK);
  CHECK(gpdm_simulator_output(simulator, outputs.data()) == GPDM_OK);
  CHECK(outputs == initial);
  const Numbers measured{-0.3, 0.4, not_a_number};
  CHECK(gpdm_simulator_reset_to(simulator, measured.data(), 2) == GPDM_OK);
  CHECK(gpdm_simulator_reset_to(simulator, initial.data(), 1) == GPDM_INVALID_ARGUMENT);
  CHECK(gpdm_simulator_reset_to(simulator, nullptr, 2) == GPDM_INVALID_ARGUMENT);
  CHECK(gpdm_simulator_reset_to(simulator, &measured[1], 2) == GPDM_NON_FINITE_INPUT);
  CHECK(gpdm_simulator_output(simulator, outputs.data()) == GPDM_OK);
  CHECK(outputs == Numbers{-0.3, 0.4});
  CHECK(gpdm_simulator_step(simulator, nullptr, outputs.data()) == GPDM_INVALID_ARGUMENT);
  gpdm_simulator_free(simulator);
}

TEST_CASE("the C interface reports failures by status") {
  gpdm_model* handle = nullptr;
  CHECK(gpdm_model_load(GPDM_TEST_DATA "/no-such-file", &handle) == GPDM_FILE_ERROR);
  CHECK(gpdm_model_load(GPDM_TEST_DATA "/version-1-draws.txt", &handle) == GPDM_INVALID_ARGUMENT);
  CHECK(gpdm_model_load(nullptr, &handle) == GPDM_INVALID_ARGUMENT);
  CHECK(handle == nullptr);
  CHECK(gpdm_simulator_step(nullptr, nullptr, nullptr) == GPDM_INVALID_ARGUMENT);
}

TEST_CASE("the C interface gives whole functions and hidden-state plants") {
  for (const gpdm::Model& model : {plant(rough_kernel()), hidden_plant()}) {
    const std::string bytes = gpdm::encode(model);
    Numbers initial(model.history_size(), 0.1);
    if (model.hidden_state()) initial[0] = not_a_number;
    gpdm_model* handle = nullptr;
    gpdm_simulator* simulator = nullptr;
    REQUIRE(gpdm_model_decode(bytes.data(), bytes.size(), &handle) == GPDM_OK);
    CHECK(gpdm_simulator_function_bytes(handle) > gpdm::Simulator::bytes_needed(model, gpdm::MemoryPolicy::function()));
    CHECK((gpdm_simulator_bytes(handle, {3, 0}) == 0) == (model.hidden_state() != nullptr));
    REQUIRE(gpdm_simulator_create_function(handle, initial.data(), initial.size(), 5, 6, &simulator) == GPDM_OK);
    gpdm::Simulator expected(model, initial, gpdm::MemoryPolicy::function(), gpdm::Key::from_seed(5), 6);
    const Numbers u{0.3, -0.2};
    Numbers ours(2);
    Numbers theirs(2);
    CHECK(gpdm_simulator_step(simulator, u.data(), ours.data()) == GPDM_OK);
    CHECK(expected.step(u.data(), theirs.data()) == gpdm::Status::ok);
    CHECK(ours == theirs);
    gpdm_simulator_free(simulator);
    gpdm_model_free(handle);
  }
}

/* Prints the first output of one sampled plant for ten steps from zero, with its first input at 1.
 *
 *     minimal MODEL
 */
#include <gpdm/gpdm.h>
#include <stdio.h>

enum { MOST_SIGNALS = 4096 };

int main(int count, char** arguments) {
  const double initial[MOST_SIGNALS] = {0};
  const double input[MOST_SIGNALS] = {1};
  double output[MOST_SIGNALS];
  const gpdm_memory memory = {32, 1};
  const uint64_t seed = 5;
  gpdm_model* model = NULL;
  gpdm_simulator* plant = NULL;

  if (count != 2 || gpdm_model_load(arguments[1], &model) != GPDM_OK) {
    (void)fprintf(stderr, "usage: minimal MODEL\n%s\n", gpdm_last_error());
    return 1;
  }
  const size_t history = gpdm_model_history_size(model);
  gpdm_status status = GPDM_INVALID_ARGUMENT;
  if (history + gpdm_model_inputs(model) + gpdm_model_outputs(model) <= MOST_SIGNALS) {
    status = gpdm_simulator_create(model, initial, history, memory, seed, 0, &plant);
  }
  for (int step = 1; step <= 10 && status == GPDM_OK; ++step) {
    status = gpdm_simulator_step(plant, input, output);
    printf("%2d %.6f\n", step, output[0]);
  }
  if (status != GPDM_OK) (void)fprintf(stderr, "failed with status %d %s\n", (int)status, gpdm_last_error());

  gpdm_simulator_free(plant);
  gpdm_model_free(model);
  return status != GPDM_OK;
}

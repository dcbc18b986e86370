import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpdm
from reference import Case, linear_model

MEANS = ["zero", "constant", "linear", gpdm.Affine(np.full((2, 7), 0.05), 0.1), lambda X: 0.2 * np.sin(X[:, 3:5])]


def impulse_response(system, steps):
    A, B, C, D = system
    return [D[:, 0]] + [C @ np.linalg.matrix_power(A, t) @ B[:, 0] for t in range(steps)]


@pytest.mark.parametrize("mean", MEANS)
@pytest.mark.parametrize("lagged", [False, True])
@pytest.mark.parametrize("observation", [None, gpdm.Observation([[1.0, 3.0]]), lambda x: np.exp(x[:, :1]) * x[:, 1:]])
def test_the_mean_rests_at_its_equilibrium_and_answers_a_nudge_as_its_linearisation(mean, lagged, observation):
    gp = Case(0, columns=7).gp(mean=mean)
    if lagged:
        model, u = gpdm.OutputErrorModel(gp, output_lags=2, input_lags=3, observation=observation), np.array([0.3])
    else:
        model, u = gpdm.StateSpaceModel(gp, observation=observation), np.linspace(0, 1, 5)
    rest = model.equilibrium(u)
    start = {"initial": [rest, rest], "past_inputs": [u, u]} if lagged else {"initial": rest}
    held, nudge = np.tile(u, (6, 1)), np.zeros((6, len(u)))
    nudge[0, 0] = 1e-5
    still, up, down = model.simulate_mean(inputs=[held, held + nudge, held - nudge], **start).outputs
    assert_allclose(still - still[0], 0, atol=1e-8)
    assert_allclose(impulse_response(model.linearize(rest, u), 6), (up - down) / 2e-5, atol=1e-7)


def test_a_search_that_does_not_converge_says_so():
    integrator = linear_model([[1.0]], [[1.0]])
    assert integrator.equilibrium([0.0], guess=[2.0]) == pytest.approx(2)
    with pytest.raises(RuntimeError, match="did not converge"):
        integrator.equilibrium([0.1], guess=[2.0])
    with pytest.raises(ValueError, match="state"):
        integrator.linearize([0, 0], [0])

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpdm
from reference import Case, linear_model

AT = gpdm.AtRest([0, 0], [0, 0])


def test_a_linear_plant_gives_its_transfer_function():
    A, B, C = np.array([[0.9, 0.2], [-0.3, 0.5]]), np.array([[1.0, 0.0], [0.5, -2.0]]), np.array([[1.0, 3.0]])
    model, omega = linear_model(A, B, dt=0.1, observation=gpdm.Observation(C)), np.array([0, 1, 10, 31])
    expected = [C @ np.linalg.solve(z * np.eye(2) - A, B) for z in np.exp(0.1j * omega)]
    assert_allclose(model.frequency_response(omega, at=AT, samples=2, rng=0), [expected] * 2, atol=1e-6)


def test_the_response_is_the_true_plants_within_its_band(each_class):
    omega = np.array([0.1, 0.5, 2.0])
    response = each_class.frequency_response(omega, at=gpdm.AtRest(0, 0), samples=200, rng=0)[..., 0, 0]
    true = 1 / (np.exp(0.5j * omega) - 0.8)
    assert_allclose(np.median(response.real, axis=0) + 1j * np.median(response.imag, axis=0), true, rtol=0.15)
    assert (np.abs(response.mean(axis=0) - true) < 4 * response.std(axis=0)).all()
    assert (response.std(axis=0) < 0.3 * np.abs(true)).all()


def test_each_sample_is_the_plant_that_simulate_draws():
    X = np.random.default_rng(0).uniform(-1, 1, (20, 4))
    gp = gpdm.GaussianProcess(
        X, np.tanh(X @ [-0.2, 0.5, 0.4, 1]), kernel=gpdm.kernels.SquaredExponential(1, 3), noise_variance=0.01
    )
    model = gpdm.OutputErrorModel(gp, output_lags=2, input_lags=2)
    held, pulse, omega = np.full(300, 0.2), 1e-5 * (np.arange(300) == 150), np.array([0.0, 0.3, 2.0])
    rest, pushed = (
        model.simulate(gpdm.AtRest(0, 0.2), u, samples=3, memory="function", rng=5).outputs[:, 150:, 0]
        for u in (held, held + pulse)
    )
    expected = 1e5 * (pushed - rest) @ np.exp(-1j * np.outer(np.arange(151), omega))
    for i in range(3):
        response = model.frequency_response(omega, at=gpdm.AtRest(rest[i, 0], 0.2), samples=3, rng=5)
        assert_allclose(response[i, :, 0, 0], expected[i], atol=1e-3)
    assert np.abs(expected[0] - expected[1]).max() > 0.02


def test_a_dead_time_turns_the_phase(hidden):
    omega = np.array([0.05, 0.4, 1.0])
    z = np.exp(0.5j * omega)
    response = hidden.frequency_response(omega, at=gpdm.AtRest(40, 0), rng=0)[..., 0, 0]
    assert_allclose(response.mean(axis=0), 10 * 0.15 / (z - 0.85) / z**3, rtol=0.1)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"frequencies": [-1]}, "negative"),
        ({"frequencies": []}, "one or more"),
        ({"frequencies": [np.nan]}, "frequencies"),
        ({"at": [0, 0]}, "AtRest"),
        ({"at": gpdm.AtRest([0, 0, 0], [0, 0])}, "outputs"),
        ({"samples": 10**14}, "lower samples"),
        ({"frequencies": [3.2]}, "Nyquist"),
    ],
)
def test_bad_arguments_are_named(changes, cause):
    with pytest.raises((ValueError, TypeError, UserWarning), match=cause):
        Case(0).model().frequency_response(**{"frequencies": [1], "at": AT} | changes)

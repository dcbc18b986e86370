"""A loop whose gains have the wrong sign is told so, and no loop that works is."""

import warnings

import numpy as np
import pytest

import gpdm
from gpdm.requirements import Within
from reference import linear_model


def told(model, pid, initial):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gpdm.verify(model, Within(-1e9, 1e9), initial=initial, controller=pid, steps=3, samples=2, rng=0)
    return [str(each.message) for each in caught]


def radius(A, B, kp, ki):
    """Of the closed loop, whose integral takes each error at once."""
    A, B, identity = np.array(A), np.array(B), np.eye(len(A))
    kp, ki = identity * kp, identity * ki
    closed = np.block([[A - B @ (kp + ki), B], [-ki, identity]]) if ki.any() else A - B @ kp
    return np.abs(np.linalg.eigvals(closed)).max()


@pytest.mark.parametrize("pole", [0.9, 1.0, 1.05])
@pytest.mark.parametrize("gain", [0.1, -0.1])
@pytest.mark.parametrize(("kp", "ki"), [(2, 0.1), (2, 0), (2, -0.1), (-2, 0.1), (-2, 0), (-2, -0.1)])
def test_the_loops_that_are_told_are_the_unstable_ones(pole, gain, kp, ki):
    said = told(linear_model([[pole]], [[gain]]), gpdm.PID(kp, ki), [0.0])
    assert len(said) == (radius([[pole]], [[gain]], kp, ki) > 1)
    assert all(f"should be {'positive' if gain > 0 else 'negative'}" in text for text in said)


@pytest.mark.parametrize(
    ("A", "B", "ki", "wrong"),
    [
        (0.5 * np.eye(2), [[1, 0.2], [0.2, -1]], [0.01, 0.01], ["u1 to y1"]),
        (0.5 * np.eye(2), [[1, 0.2], [0.2, -1]], [0.01, -0.01], []),
        (0.5 * np.eye(2), [[1, 2], [2, 1]], [0.02, -0.002], []),  # Closing the first reverses the second's gain.
        (np.diag([1.01, 0.5]), np.eye(2), [0.02, 0.02], []),
    ],
)
def test_each_of_two_loops(A, B, ki, wrong):
    kp = 5 * np.array(ki)
    assert (radius(A, B, kp, np.array(ki)) > 1) == bool(wrong)
    said = told(linear_model(A, B), gpdm.PID(kp, ki), [0.0, 0.0])
    assert [text.removeprefix("the loop from ")[:8] for text in said] == wrong


def test_a_fitted_model_of_any_class(each_class):
    rest = gpdm.AtRest(0, 0)
    assert told(each_class, gpdm.PID(0.2, 0.1), rest) == []
    assert "more u raises x" in told(each_class, gpdm.PID(-0.2, -0.1), rest)[0]

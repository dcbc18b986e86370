"""jax-sysid: the linear model or the residual recurrent network of its README, fitted to the free run."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax_sysid.models import LinearModel, Model

from .signals import Array, Experiment, FreeRun

NEURONS = 5
LONG_LOG = 5000  # Rows, from which a larger order is tried as well.


class Setting(NamedTuple):
    network: bool
    order: int

    def __str__(self) -> str:
        return f"{'network' if self.network else 'linear'}, order {self.order}"


def settings(train: Sequence[Experiment], warmup: int) -> list[Setting]:
    rows, outputs = train[0].y.shape
    orders = (4,) if rows < LONG_LOG else (4, 8)
    return [Setting(network, order * outputs) for network in (False, True) for order in orders]


@jax.jit
def next_state(x: jax.Array, u: jax.Array, params: list[jax.Array]) -> jax.Array:
    a, b, w1, w2, w3, b1, b2 = params[:7]
    return a @ x + b @ u + w3 @ jax.nn.sigmoid(w1 @ x + w2 @ u + b1) + b2


@jax.jit
def output(x: jax.Array, u: jax.Array, params: list[jax.Array]) -> jax.Array:
    c, d, w4, w5, b3, b4 = params[7:]
    return c @ x + d @ u + w5 @ jax.nn.sigmoid(w4 @ x + b3) + b4


def network(nx: int, ny: int, nu: int) -> Model:
    """With the README's starting values, and a direct term that starts at zero."""
    normal, n = np.random.default_rng(0).normal, NEURONS
    state = [0.5 * np.eye(nx), normal(0, 0.1, (nx, nu))]
    state += [normal(0, 0.1, (n, nx)), normal(0, 0.5, (n, nu)), normal(0, 0.5, (nx, n)), np.zeros(n), np.zeros(nx)]
    sensor = [normal(0, 0.1, (ny, nx)), np.zeros((ny, nu))]
    sensor += [normal(0, 0.5, (n, nx)), normal(0, 0.5, (ny, n)), np.zeros(n), np.zeros(ny)]
    model = Model(nx, ny, nu, state_fcn=next_state, output_fcn=output)
    model.init(params=state + sensor)
    return model


def fit(train: Sequence[Experiment], setting: Setting) -> FreeRun:
    outputs, inputs = (list(signals) for signals in zip(*train))
    sizes = setting.order, outputs[0].shape[1], inputs[0].shape[1]
    model = network(*sizes) if setting.network else LinearModel(*sizes, feedthrough=True)
    model.loss(rho_x0=1e-4, rho_th=1e-4)
    model.optimization(adam_epochs=1000 if setting.network else 0, lbfgs_epochs=1000, iprint=-1)
    if len(train) > 1:
        model.fit(outputs, inputs)
    else:
        model.fit(*train[0])

    def run(past: Array, u: Array) -> Array:
        start = model.learn_x0(u[: len(past)], past, verbosity=False)
        return np.asarray(model.predict(start, u)[0])[len(past) :]

    return run

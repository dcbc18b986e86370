"""From one of gpdm's simulations to the plain arrays that its peers take. The numbers are the fitted model's own."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import gpdm
from gpdm import _core
from peers.functions.plant import Plant as FunctionPlant
from peers.hidden.plant import Plant as HiddenPlant
from peers.hidden.plant import Structure
from peers.study import Study

from .jobs import Simulation


def hidden(work: Simulation, plants: int = 40_000) -> HiddenPlant:
    """With the mean, and then that many of gpdm's own samples at step 0."""
    own = work.model._plant
    history = own.one_history(work.start["initial"], work.start["past_inputs"])
    drawn = [
        *_core.hidden_samples(own.native, history, 0, True, 0, 1),
        *_core.hidden_samples(own.native, history, 1, False, 0, plants),
    ]
    owners = np.array([[member, 0] for member, _, _ in drawn])
    structures = []
    for k, member in enumerate(own.members):
        (rows,) = np.nonzero(owners[:, 0] == k)
        owners[rows, 1] = np.arange(len(rows))
        structures.append(
            Structure(member.diagram, np.array([drawn[r][1] for r in rows]), np.array([drawn[r][2][:-1] for r in rows]))
        )
    drive = own.best.inputs.apply(np.vstack([work.start["past_inputs"], work.drive["inputs"]]))[:, 0]
    return HiddenPlant(
        structures, owners, *(each.item() for each in own.best.outputs), drive, len(work.start["past_inputs"])
    )


def functions(work: Simulation) -> FunctionPlant:
    model, native = work.model, work.model._plant.native
    (kernel,), posterior, dynamics = model.gp.kernels, native.gp.posterior(0), native.dynamics
    if not isinstance(kernel, gpdm.kernels.Matern32) or posterior.basis_factor.size or native.gp.slope.size:
        raise ValueError("the peers for whole functions need a dense Matérn 3/2 posterior with a constant mean")
    scales = np.sqrt(3) / np.array(kernel.lengthscales)
    noises = [posterior.noise_variance, *dynamics.process_noise_variance, *dynamics.observation_noise_variance]
    inputs = np.r_[work.start["past_inputs"][1 - model.input_lags :, 0], work.drive["inputs"][:, 0]]
    return FunctionPlant(
        kernel.variance,
        scales,
        native.gp.intercept[0],
        native.gp.inputs[posterior.basis_rows] * scales,
        posterior.weights,
        posterior.transform,
        np.sqrt(noises),
        work.start["initial"][-model.output_lags :, 0],
        sliding_window_view(inputs, model.input_lags).copy(),
    )


def study(model: gpdm.StateSpaceModel, gain: tuple, initial: tuple) -> Study:
    gp, native = model.gp, model.gp._native
    posteriors, rank = [native.posterior(output) for output in range(native.outputs)], gp.rank.max()
    return Study(
        native.inputs,
        native.targets,
        np.array([kernel.variance for kernel in gp.kernels]),
        np.array([kernel.lengthscales for kernel in gp.kernels]),
        gp.noise_variance,
        np.array(gain),
        np.array(initial),
        gp.rank,
        np.array([np.pad(native.inputs[each.basis_rows], [(0, rank - each.rank), (0, 0)]) for each in posteriors]),
        np.array([np.pad(each.weights, (0, rank - each.rank)) for each in posteriors]),
        np.array([np.pad(each.transform, (0, rank - each.rank)) for each in posteriors]),
    )

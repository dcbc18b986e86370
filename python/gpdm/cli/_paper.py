"""The paper's closed-loop study, from data to a verdict."""

from __future__ import annotations

import time

import numpy as np

from .._dynamics.memory import DEFAULT_MEMORY, Memory
from .._simulation.controllers import LinearFeedback
from .._support.build_info import build_info
from ..case_studies import thomas

_SAMPLES, _STEPS, _RADIUS = 500, 1000, 0.3


def study() -> None:
    print("Learning Thomas' attractor from 375 noisy transitions...", flush=True)
    start = time.perf_counter()
    model = thomas.model()
    print(f"Fitted in {time.perf_counter() - start:.1f} s, with {model.gp.rank.tolist()} basis points.\n")

    actual = np.linalg.norm(thomas.closed_loop(_STEPS)[-1])
    print(f"Does u = -2 (x1 + x2 + x3) bring the state within {_RADIUS} of the origin in {_STEPS * thomas.DT:g} s?")
    print(f"On the real plant it ends {actual:.3f} away. On {_SAMPLES} sampled plants:\n")
    print(f"  {'memory':40}{'settle':>7}{'spread at the end':>20}{'time per step':>16}")
    memories: dict[str, Memory] = {
        "Informative(256): one function each": DEFAULT_MEMORY,
        "1: the paper's shortest window": 1,
        "0: independent draws": 0,
    }
    law = LinearFeedback(thomas.GAIN)
    for label, memory in memories.items():
        start = time.perf_counter()
        run = model.simulate(
            thomas.INITIAL, controller=law, steps=_STEPS, samples=_SAMPLES, memory=memory, rng=0, threads=1
        )
        micros = 1e6 * (time.perf_counter() - start) / (_SAMPLES * _STEPS)
        ends = run.states[:, -1]
        settled = np.mean(np.linalg.norm(ends, axis=1) < _RADIUS)
        print(f"  {label:40}{settled:7.0%}{np.linalg.norm(ends.std(axis=0)):20.3f}{micros:13.2f} us")
    print(
        "\nThe first row is what the data support. Without memory, the model's errors average out along a trajectory."
    )
    print(f"Times are for one thread of the {build_info()['instruction_set']} build.")

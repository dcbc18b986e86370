"""The ways of sampling: what each costs on one thread, and how far each strays from the true GP-SSM.

python bench/sampling.py
"""

import time
import warnings
from typing import Any

import numpy as np

import gpdm
from fitting import made_up
from gpdm.case_studies import predator_prey, thomas


def seconds(model: Any, **options: Any) -> float:
    times = []
    for _ in range(5):
        start = time.perf_counter()
        model.simulate(**options, rng=0, threads=1)
        times.append(time.perf_counter() - start)
    return min(times)


def cost(label: str, model: Any, start: dict[str, Any], u: np.ndarray, memory: Any) -> str:
    cells = []
    for samples in (1, 16):
        set_up, whole = (seconds(model, inputs=u[:n], samples=samples, memory=memory, **start) for n in (0, len(u)))
        cells += [1e6 * set_up / samples, 1e6 * (whole - set_up) / samples / len(u)]
    return f"| {label} | {' | '.join(f'{value:,.3g}' if value < 100 else f'{value:,.0f}' for value in cells)} |"


def error(label: str, model: Any, samples: int, **options: Any) -> str:
    """The largest gaps in the mean and the deviation, over steps and signals, in true deviations."""

    def moments(memory: Any, rng: int) -> np.ndarray:
        outputs = model.simulate(**options, samples=samples, memory=memory, rng=rng).outputs[:, 1:]
        return np.array([outputs.mean(axis=0), outputs.std(axis=0)])

    truth = moments("full", 0)
    gaps = (np.abs(moments(memory, 1) - truth) / truth[1] for memory in ("function", "full", 1))
    return f"| {label} | {samples:,} | {' | '.join('{:.2f}, {:.2f}'.format(*gap.max(axis=(1, 2))) for gap in gaps)} |"


def main() -> None:
    warnings.simplefilter("ignore")
    y, u = made_up(1000, 1, 1)
    lagged = gpdm.OutputErrorModel.fit(y, u, output_lags=16, input_lags=16, kernel=gpdm.kernels.Matern32())
    start = {"initial": y[:50], "past_inputs": u[:49]}
    print("| Model and memory | Start, alone | Step, alone | Start, batch | Step, batch |\n|---|--:|--:|--:|--:|")
    print(cost("Output-error, `Informative(256)`", lagged, start, u, None))
    print(cost('Output-error, `"function"`', lagged, start, u, "function"))
    print(cost("Hidden state", gpdm.HiddenStateModel.fit(y, u), start, np.tile(u, (20, 1)), None), flush=True)

    print('\n| Model | Samples | `"function"` | `"full"`, another seed | A window of 1 |\n|---|--:|--:|--:|--:|')
    law = gpdm.LinearFeedback(thomas.GAIN)
    print(error("Closed-loop study", thomas.model(), 4000, initial=thomas.INITIAL, controller=law, steps=300))
    prey = {"initial": predator_prey.INITIAL, "inputs": predator_prey.seasons(30)}
    print(error("Predator and prey", predator_prey.model(), 4000, **prey))
    bare = gpdm.OutputErrorModel(lagged.gp, output_lags=16, input_lags=16)
    print(error("The fitted log, without its noise", bare, 1000, inputs=u[49:149], **start))


if __name__ == "__main__":
    main()

"""Fits one method on one log, and scores its free run on the test rows."""

import contextlib
import importlib
import importlib.util
import io
import sys
import time
import warnings
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import gpdm

from . import selection
from .logs import PER_UNIT, Log
from .signals import Split, free_run_error

DIVERGED = 100  # An RMSE of this many standard deviations of the test outputs.


class Method(NamedTuple):
    title: str
    package: str
    module: str = ""  # The one in this folder that drives the package.


class Score(NamedTuple):
    rmse: float | None = None
    coverage: float | None = None
    seconds: float | None = None
    model: str = ""
    failure: str = ""


METHODS = {
    "gpdm": Method("gpdm", "gpdm"),
    "sysidentpy": Method("SysIdentPy", "sysidentpy", "frols"),
    "sippy": Method("SIPPY", "sippy_unipi", "subspace"),
    "jax-sysid": Method("jax-sysid", "jax_sysid", "state_space"),
}


def score_gpdm(split: Split, warmup: int) -> Score:
    outputs, inputs = (list(signals) for signals in zip(*split.train))
    start = time.process_time()
    model = gpdm.identify(outputs, inputs, progress=False)
    seconds = time.process_time() - start
    # Where lags reach back before the warm-up, validate holds the first row.
    result = model.validate(*split.test, warmup=warmup, samples=100 if len(split.test.y) < 5000 else 40)
    return Score(float(np.sqrt(np.mean(result.rmse**2))), float(result.coverage.mean()), seconds, type(model).__name__)


def score_rival(method: Method, split: Split, warmup: int) -> Score:
    package = importlib.import_module(f"{__package__}.{method.module}")
    # Their progress reports would break the tables, and idle BLAS threads would count as their CPU time.
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        start = time.process_time()
        run, description = selection.identify(package, split.train, warmup)
        seconds = time.process_time() - start
        return Score(free_run_error(run, split.test, warmup), None, seconds, description)


def score(method: Method, log: Log, split: Split) -> Score:
    """The RMSE is in the unit of the log's published figures. A package that is not installed has an empty score."""
    if importlib.util.find_spec(method.package) is None:
        return Score()
    try:
        result = score_rival(method, split, log.warmup) if method.module else score_gpdm(split, log.warmup)
    except Exception as error:
        print(f"{method.title} on {log.name}: {error!r}", file=sys.stderr)
        return Score(failure="failed")
    if result.rmse is None or not result.rmse < DIVERGED * split.test.y.std(axis=0).max():
        return result._replace(rmse=None, failure="diverged")
    return result._replace(rmse=result.rmse * PER_UNIT[log.unit])

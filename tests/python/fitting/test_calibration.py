"""On random plants whose truth is known, a verdict's probability is how often the true plant passes."""

import importlib
from pathlib import Path

import numpy as np


def test_the_tightest_limit_that_passes_is_kept_and_the_loosest_that_fails_is_broken(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[3] / "bench")
    kept, broken, _ = np.transpose([importlib.import_module("calibration").trial(seed) for seed in range(10)])
    # Each should be 0.9. The upper bounds refuse a band that is wider than it needs to be.
    assert 0.84 < kept.mean() < 0.97
    assert 0.84 < broken.mean() < 0.97
    assert min(*kept, *broken) > 0.5

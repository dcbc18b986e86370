"""The matrix product that sets the arithmetic limit. Each process of a run times it, and the best rate counts."""

from __future__ import annotations

from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from .conftest import Measure
from .jobs import Call


@pytest.mark.parametrize("size", [192, 384, 768])
def test_matrix_product(measure: Measure, size: int) -> None:
    a, b, product = np.random.default_rng(0).normal(size=(3, size, size))
    with threadpool_limits(1):
        measure(Call(partial(np.matmul, a, b, out=product), 2 * size**3), "matrix product", "BLAS", size, peak=False)

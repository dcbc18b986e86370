import os
import pickle
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binomtest

import gpdm
from reference import Case, scalar_linear_model

MODEL = Case(0).model(process_noise_variance=0.01)
RUN = {"initial": [0.0, 0.0], "controller": gpdm.LinearFeedback(np.eye(2) / 2), "steps": 15, "samples": 300, "rng": 4}
EXPECTED = np.flatnonzero(MODEL.simulate(**RUN).outputs[:, -1, 0] <= 0)


def positive():
    return lambda run: run.outputs[:, -1, 0] > 0


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr("gpdm._analysis.verification._CHUNK_BYTES", 20_000)


def test_the_verdict_is_that_of_one_large_run():
    result = gpdm.verify(MODEL, positive(), **RUN)
    passed = 300 - len(EXPECTED)
    assert 30 < passed < 270
    assert_array_equal(result.failures, EXPECTED)
    assert pickle.loads(pickle.dumps(result)).probability == passed / 300
    assert_allclose(result.interval, binomtest(passed, 300).proportion_ci(), atol=1e-9)
    assert f"{passed} of 300 sampled plants: under the learned model" in str(result)


@pytest.mark.parametrize(
    ("verdict", "interval"), [(True, (0.025 ** (1 / 300), 1)), (False, (0, 1 - 0.025 ** (1 / 300)))]
)
def test_the_interval_when_all_or_none_pass(verdict, interval):
    assert_allclose(gpdm.verify(MODEL, lambda run: np.full(len(run.outputs), verdict), **RUN).interval, interval)


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1)])
def test_a_failure_replays_even_without_a_seed(rng):
    starts, inputs = np.linspace(-1, 1, 200).reshape(100, 2), np.linspace(-1, 1, 1000).reshape(100, 5, 2)
    seen = []

    def requirement(run):
        seen.extend(run.outputs)
        return run.outputs[:, 0, 0] < 0

    result = gpdm.verify(MODEL, requirement, initial=starts, inputs=inputs, rng=rng)
    assert_array_equal(result.failures, np.arange(50, 100))
    assert_array_equal(result.replay(77).outputs[0], seen[77])
    assert_array_equal(MODEL.simulate(starts[77], inputs[77], rng=result.rng, first_sample=77).outputs[0], seen[77])
    assert_array_equal(MODEL.simulator(starts[77], rng=result.rng, sample=77).step(inputs[77, 0]), seen[77][1])


def test_a_diverged_sample_fails_with_one_warning():
    model, run = scalar_linear_model(1.0), {"initial": [1.0], "steps": 2500, "samples": 30, "rng": 0}
    with pytest.warns(RuntimeWarning):
        diverged = np.flatnonzero(model.simulate(**run).diverged_at >= 0)
    with pytest.warns(RuntimeWarning, match="count as failures") as caught:
        result = gpdm.verify(model, lambda run: np.ones(len(run.outputs), bool), **run)
    assert_array_equal(result.failures, diverged)
    assert (len(caught), result.diverged) == (1, len(diverged))


@pytest.mark.parametrize("requirement", [lambda run: True, lambda run: run.outputs[:, 0, 0], lambda run: 1 / 0, None])
def test_a_bad_requirement_is_named(requirement):
    with pytest.raises((ValueError, TypeError), match="requirement"):
        gpdm.verify(MODEL, requirement, **RUN)


def test_a_python_controller_with_state_gets_the_same_verdict_on_threads_and_replays():
    integral, seen = [None], []

    def controller(t, y):
        integral[0] = y if t == 0 else integral[0] + y
        time.sleep(0)  # Lets another thread in.
        return integral[0] @ np.array([[-0.3, 0.1], [0.2, -0.4]]) + 1e-9 * len(y)  # As rounding may, it sees the batch.

    def requirement(run):
        seen.extend(run.outputs)
        return run.outputs[:, -1, 0] > 0

    options = {**RUN, "controller": controller, "memory": 0}
    local = gpdm.verify(MODEL, requirement, **options)
    assert_array_equal(local.replay(123).outputs[0], seen[123])
    with ThreadPoolExecutor(3) as pool:
        assert_array_equal(gpdm.verify(MODEL, positive(), executor=pool, **options).failures, local.failures)


def test_a_thread_pool_gives_the_same_result():
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(gpdm.verify(MODEL, positive(), executor=pool, **RUN).failures, EXPECTED)
    with pytest.raises(TypeError, match="executor"):
        gpdm.verify(MODEL, positive(), executor="pool", **RUN)


def test_a_process_is_sent_the_model_only_until_it_has_it():
    class InTurn(Executor):
        """Deals tasks to three processes in turn, while claiming to have two."""

        _max_workers = 2

        def submit(self, function, token, payload, *span):
            sent.append(payload is not None)
            return pools[len(sent) % 3].submit(function, token, payload, *span)

    sent, pools = [], [ProcessPoolExecutor(1, get_context("spawn")) for _ in range(3)]
    with pools[0], pools[1], pools[2]:
        result = gpdm.verify(MODEL, positive(), executor=InTurn(), **{**RUN, "samples": 6000})
    assert_array_equal(result.failures[: len(EXPECTED)], EXPECTED)
    assert_array_equal(result.failures, gpdm.verify(MODEL, positive(), **{**RUN, "samples": 6000}).failures)
    assert sum(sent) < len(sent) / 2


def test_a_dask_cluster_gives_the_same_result_though_a_worker_is_killed(tmp_path):
    from distributed import Client, LocalCluster

    def deadly(run):
        (tmp_path / f"chunk-{os.urandom(8).hex()}").touch()
        if len(list(tmp_path.glob("chunk-*"))) > 4:
            try:
                (tmp_path / "killed").mkdir()
                os._exit(1)
            except FileExistsError:
                pass
        return run.outputs[:, -1, 0] > 0

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        assert_array_equal(gpdm.verify(MODEL, positive(), executor=client, **RUN).failures, EXPECTED)
        assert_array_equal(gpdm.verify(MODEL, deadly, executor=client, **RUN).failures, EXPECTED)
    assert (tmp_path / "killed").exists()


@pytest.mark.parametrize("as_executor", [False, True])
def test_a_dask_cluster_that_starts_empty_sees_enough_work_and_takes_a_large_job_quietly(as_executor):
    from distributed import Client, LocalCluster

    ballast = np.random.default_rng(0).random(1_500_000)  # 12 MB, of which Dask would warn.
    options = {"n_workers": 0, "processes": False, "dashboard_address": None}
    with (
        LocalCluster(**options) as cluster,
        Client(cluster, set_as_default=False) as client,
        ThreadPoolExecutor() as pool,
    ):
        executor = client.get_executor() if as_executor else client
        verdict = pool.submit(
            gpdm.verify, MODEL, lambda run: run.outputs[:, -1, 0] > 0 * ballast[0], executor=executor, **RUN
        )
        for _ in range(600):
            if (waiting := len(cluster.scheduler.tasks)) > 64 or verdict.done():
                break
            time.sleep(0.05)
        cluster.scale(2)
        assert_array_equal(verdict.result().failures, EXPECTED)
    assert waiting > 64

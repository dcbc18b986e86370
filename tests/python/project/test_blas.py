"""BLAS stays on one thread during a fit, wherever the fit computes, and gets its threads back afterwards."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import scipy.linalg  # noqa: F401  # Its BLAS must be loaded before the counts are taken.
import threadpoolctl

from gpdm._support.blas import one_blas_thread
from gpdm._support.work import Work


def counts():
    return {each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"}


def overlap(count):
    """The first to begin is the first to end. What the second sees after that, and what each sees at the end."""
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        fits = {first: ExitStack(), second: ExitStack()}
        for thread, fit in fits.items():
            thread.submit(lambda fit=fit: fit.enter_context(one_blas_thread())).result()
        first.submit(fits[first].close).result()
        alone = second.submit(count).result()
        second.submit(fits[second].close).result()
        return alone, first.submit(count).result(), second.submit(count).result()


def test_fits_that_overlap_restore_the_limit_of_the_process(python):
    code = """
        from project.test_blas import counts, overlap, threadpoolctl, ThreadPoolExecutor
        with ThreadPoolExecutor(1) as thread:  # One that has ended has no claim on the limit.
            thread.submit(threadpoolctl.threadpool_limits, 3).result()
        print(counts(), *overlap(counts))
    """
    assert python(code).split() == ["{3}", "{1}", "{3}", "{3}"]


class PerThread(threading.local):
    """A library with a limit for each thread, such as MKL."""

    user_api, prefix, filepath, num_threads = "blas", "mkl", "mkl", 8

    def set_num_threads(self, count):
        self.num_threads = count

    def info(self, **_):
        return {name: getattr(self, name) for name in ("user_api", "prefix", "filepath", "num_threads")}


def test_a_limit_for_each_thread_reaches_every_fit_and_its_workers(monkeypatch):
    library = PerThread()
    monkeypatch.setattr(
        threadpoolctl.ThreadpoolController, "_load_libraries", lambda self: self.lib_controllers.append(library)
    )
    assert overlap(lambda: library.num_threads) == (1, 8, 8)
    with Work("fit", 2, False) as work:
        with one_blas_thread():
            assert work.map(lambda _: library.num_threads, range(4)) == [1] * 4
        assert work.map(lambda _: library.num_threads, range(4)) == [8] * 4

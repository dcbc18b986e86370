import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import lfilter

import gpdm
from plants import levels

pytestmark = pytest.mark.filterwarnings("ignore:sampling is uneven")

K = np.arange(400)
ALL, HOLE = K >= 0, (K < 150) | (K >= 190)
JITTER = np.random.default_rng(0).uniform(-1, 1, 400)


def ticks(times, tick):
    return np.floor(times / tick + 1e-9) * tick


def split(stamps, kept, noise=0.01):
    """The true rows of each experiment, and dt. The second input is the row's number."""
    rng = np.random.default_rng(1)
    u = levels(rng, 400, 3)
    y = lfilter([0, 0.3], [1, -1.1, 0.35], np.tanh(2 * u)) + rng.normal(0, noise, 400)
    outputs, inputs, dt = gpdm.split_log(stamps[kept], y[kept], np.c_[u, K][kept])
    rows = [each[:, 1].astype(int) for each in inputs]
    assert_array_equal(np.concatenate(outputs)[:, 0], y[np.concatenate(rows)])
    return rows, dt


CLOCKS = {
    "exact": (0.1 * K, 0.1),
    "since 1970": (1.7e9 + 0.01 * K, 0.01),
    "rounded": (np.round(K / 30, 2), 1 / 30),
    "jitter": (0.1 * (K + 0.35 * JITTER), 0.1),
    "a free-running loop": (np.cumsum(0.5 + 0.1 * JITTER), 0.5 + 0.1 * JITTER.mean()),
    "written late": (K + np.select([K % 57 == 9, K % 57 == 10], [1.6, 0.7]), 1.0),
    "a timer's ticks in milliseconds": (np.round(ticks(20.0 * K, 15.625)), 20),
    "ticks and jitter": (ticks(0.02 * (K + 0.2 * JITTER), 1 / 64), 0.02),
    "every tenth row": (np.where(K % 10 == 0, 0.1 * K, np.nan), 0.1),
    "stamped in bursts": (0.08 * (K // 8) + 0.001 * (K % 8), 0.01),
    **{f"whole seconds at {dt}": (ticks(dt * K, 1), dt) for dt in (0.1, 0.4, 0.9, 1.05, 1.25, 1.5, 1.8, 2.5, 3.3)},
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("kept", [ALL, HOLE], ids=["whole", "with a hole"])
def test_any_clock_gives_the_true_dt_and_the_true_experiments(clock, kept):
    rows, dt = split(CLOCKS[clock][0], kept)
    assert dt == pytest.approx(CLOCKS[clock][1], rel=0.01)
    assert [np.ptp(each) + 1 - len(each) for each in rows] == [0] * (1 if kept.all() else 2)
    assert sum(map(len, rows)) >= kept.sum() - 10 * (clock == "every tenth row")


LOSSES = {
    **{f"every {n}": K % n != 2 for n in (3, 4, 5, 9, 40)},
    "three of ten": K % 10 < 7,
    "at random": np.random.default_rng(2).random(400) > 0.1,
    "one": K != 77,
}


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("dt", [0.1, 1.0])
def test_lost_rows_are_never_glued_over(loss, dt):
    rows, found = split(dt * K, LOSSES[loss])
    assert found == dt
    assert all((np.diff(each) == 1).all() for each in rows)
    assert sum(len(each) - 1 for each in rows) == np.sum(LOSSES[loss][1:] & LOSSES[loss][:-1])


@pytest.mark.parametrize(
    ("stamps", "kept", "ends"),
    [
        (np.where((K == 149) | (K == 50), np.nan, K), HOLE, [(0, 148), (190, 399)]),
        (K % 250, ALL, [(0, 249), (250, 399)]),
        (np.r_[K[:300], 300 + 0.1 * K[:100]], ALL, [(0, 300)]),
        (np.r_[K[:300], 300 + 5 * K[:100]], ALL, [(0, 300)]),
        (ticks(0.1 * K, 1), (K < 152) | (K > 156), [(0, 149), (160, 399)]),
    ],
    ids=["blank stamps", "a restart", "a faster part", "a slower part", "a hole within a tick"],
)
def test_rows_that_cannot_be_placed_are_left_out_with_a_warning(stamps, kept, ends):
    with pytest.warns(UserWarning, match="rows are missing, or the clock starts again"):
        assert [(each[0], each[-1]) for each in split(stamps, kept)[0]] == ends


def test_where_the_signals_cannot_tell_both_readings_are_named():
    with pytest.warns(UserWarning, match="taken that a coarse clock stamped a log of 1.2.*lost from a log of 1$"):
        assert split(ticks(1.25 * K, 1), ALL, noise=30)[1] == pytest.approx(1.25, rel=1e-3)


def test_dates_count_in_seconds():
    stamps = np.datetime64("2024-03-01T10:00") + K * np.timedelta64(250, "ms")
    stamps[0] = np.datetime64("NaT")
    assert gpdm.split_log(stamps, K)[1:] == (None, 0.25)


@pytest.mark.parametrize(
    ("time", "words"),
    [
        (K[::-1], "must rise"),
        (K * np.nan, "must rise"),
        (K[:9], "a row for each"),
        (np.c_[K, K], "time must have shape"),
    ],
)
def test_a_bad_time_column_is_named(time, words):
    with pytest.raises(ValueError, match=words):
        gpdm.split_log(time, K)


@pytest.mark.parametrize("convert", [lambda t: t, lambda t: list(t.to_pydatetime()), lambda t: list(t - t[0])])
def test_dates_with_a_zone_keep_their_spacing_into_summer_time(convert):
    stamps = pd.date_range("2024-03-31 00:30", periods=60, freq="min", tz="UTC").tz_convert("Europe/Berlin")
    outputs, _, dt = gpdm.split_log(convert(stamps), np.arange(60.0))
    assert (len(outputs), dt) == (1, 60)

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from gpdm._dynamics.experiments import read_experiments
from gpdm._fitting.labels import Labels
from gpdm._fitting.screening.screen import screen
from plants import lagging, levels, loop_log, valve, valve_log


def screened(y, u, same_row=None):
    plain, earlier = (read_experiments("outputs", y, u, same_row=shift) for shift in (False, True))
    result = screen(plain, earlier, same_row, Labels.checked(plain[0], None, None, None))
    return result, " ".join(finding.text for finding in result.findings)


def unscored(result):
    return np.flatnonzero(np.isnan(result.experiments[0].outputs[:, 0])).tolist()


def clean_logs(seed):
    rng = np.random.default_rng(seed)
    y, u = valve_log(seed)
    white, pulses = rng.normal(size=500), 1.0 * (rng.uniform(size=500) < 0.03)
    noise = rng.normal(0, 0.01, 500)
    yield "noisy", y, u
    yield "noise-free", valve(u), u
    yield "coarse", np.round(2 * y) / 2, u
    yield "saturated", np.clip(y, 37, 43), u
    yield "switched", valve(np.sign(u)) + noise, np.sign(u)
    yield "without lag", np.r_[0, np.repeat(white[:50], 10)[:-1]], np.repeat(white[:50], 10)
    yield "ringing", lfilter([0, 1], [1, -1.2, 0.95], white) + noise, white
    yield "pulsed", lagging(pulses**2, 0.2) + noise, pulses
    yield "sticking", np.round(np.cumsum(lagging(np.where(abs(u) > 0.5, u, 0), 0.5)), 2), u
    yield "switched on", lagging(50 * (np.arange(500) > 99), 0.8) + noise, (50 + 0.1 * white) * (np.arange(500) > 99)
    yield "two levels", 6 * np.r_[0, u[:-1] > 0] + noise, u > 0
    yield "fast", lagging(u, 0.3) + noise, u
    yield "high-pass", lfilter([0, 1, -1], [1, -0.3], np.repeat(white[:10], 50)) + noise, np.repeat(white[:10], 50)
    yield "plateaus", np.round(lagging(1.0 * (u > 0), 0.3) + 0.3 * noise, 2), u > 0
    yield "encoder", np.round(np.cumsum(0.3 + 0.03 * u)), u
    yield "a quiet last digit", np.round(0.02 * np.arange(500) + rng.normal(0, 0.9, 500) * (abs(u) > 0.04)), u
    yield "knocked", lagging(u, 0.9) + lfilter([0.4], [1, -0.55], np.arange(500) % 200 == 99) + 0.3 * noise, u
    yield "slow closed loop", *loop_log(seed, 500, 0.99, 0.3, 0.1)
    yield "closed loop", *loop_log(seed, 500, 0.9, 3, 0.04)
    yield "noisy closed loop", *loop_log(seed, 500, 1.05, 8, 0.1)


@pytest.mark.parametrize("seed", range(5))
def test_clean_logs_bring_no_finding(seed):
    assert {name: said for name, y, u in clean_logs(seed) if (said := screened(y, u)[1])} == {}


@pytest.mark.parametrize(
    ("rows", "value", "word"),
    [
        ([90], 85.0, "spike"),
        ([0, 200, 201, 499], 10.0, "spike"),
        (list(range(100, 160)), -999.0, "sentinel -999"),
        (list(range(7, 500, 9)), 0.0, "sentinel 0"),
    ],
)
def test_spikes_and_sentinels_are_left_unscored(rows, value, word):
    y, u = valve_log(0)
    y[rows] = value
    result, said = screened(y, u)
    assert unscored(result) == rows
    assert word in said
    assert str(rows[0]) in said


def test_a_small_spike_is_found():
    y, u = valve_log(0)
    y[300] += 1.0
    assert unscored(screened(y, u)[0]) == [300]


@pytest.mark.parametrize("digits", [1, 2, 12])
def test_a_frozen_sensor_keeps_only_its_first_row(digits):
    y, u = valve_log(1)
    y = np.round(y, digits)
    y[200:240] = y[200]
    result, said = screened(y, u)
    assert set(range(201, 240)) <= set(unscored(result)) <= set(range(195, 242))
    assert "frozen" in said


@pytest.mark.parametrize("rows", [slice(0, 80), slice(200, 260), slice(350, 500)])
@pytest.mark.parametrize("seed", range(4))
def test_a_quiet_sensor_that_freezes_anywhere(rows, seed):
    y, u = valve_log(seed, noise=0.002)
    y[rows] = y[rows.start]
    assert unscored(screened(y, u)[0]) == list(range(rows.start + 1, rows.stop))


def test_a_sentinel_of_a_coarse_sensor_or_in_most_rows():
    y, u = valve_log(0)
    for signal, rows in ((np.round(y / 3), range(160, 180)), (y, range(100, 400))):
        signal[rows] = -999
        assert unscored(screened(signal, u)[0]) == list(rows)


def test_an_angle_with_a_spike_and_a_long_gap():
    y, u = valve_log(0)
    angle = np.cumsum(10 + 0.3 * (y - 40))
    written = angle % 360
    written[150], written[300:325] = 999, np.nan
    result = screened(written, u)[0]
    assert unscored(result) == [150, *range(300, 325)]
    assert np.nanmax(np.abs(result.experiments[0].outputs[:, 0] - angle)) < 1e-9


@pytest.mark.parametrize("direct", [-1, -0.2, 1])
def test_a_white_input_that_acts_within_its_row(direct):
    rng = np.random.default_rng(0)
    u = rng.uniform(-1, 1, 400)
    assert screened(lagging(u, 0.8) + direct * u + rng.normal(0, 0.01, 400), u)[0].reading.same_row


def test_a_failed_sensor_on_an_input_cuts_the_log():
    y, u = valve_log(0)
    u[50:53] = -9999
    result, said = screened(y, u)
    assert np.flatnonzero(np.isnan(result.experiments[0].inputs)).tolist() == [50, 51, 52]
    assert "u0 holds -9999 in rows 50 to 52" in said


@pytest.mark.parametrize(("turn", "low"), [(2 * np.pi, -np.pi), (2 * np.pi, 0), (360, 0), (360, -180)])
@pytest.mark.parametrize("turning", [True, False])
def test_an_angle_is_unwrapped(turn, low, turning):
    y, u = valve_log(0)
    angle = turn * (0.002 * np.cumsum(y - 30) if turning else 0.02 * (y - 40)) + low
    result, said = screened((angle - low) % turn + low, u)
    assert_allclose(np.diff(result.experiments[0].outputs[:, 0]), np.diff(angle), atol=1e-9)
    assert ("degrees" if turn == 360 else "radians") in said


def test_a_slower_sensor_is_noticed_whether_it_leaves_gaps_or_repeats():
    y, u = valve_log(0)
    gaps = np.where(np.arange(500) % 4, np.nan, y)
    for written in (gaps, np.repeat(y[::4], 4)):
        result, said = screened(written, u)
        assert_array_equal(result.experiments[0].outputs[:, 0], gaps)
        assert "lower rate" in said


@pytest.mark.parametrize(("direct", "stepped"), [(0.5, True), (-0.5, True), (0.5, False)])
def test_an_input_that_acts_within_its_row_is_moved(direct, stepped):
    rng = np.random.default_rng(0)
    u = levels(rng, 400) if stepped else lagging(rng.normal(size=400), 0.6)
    y = lagging(u, 0.8) + direct * u + rng.normal(0, 0.01, 400)
    result, said = screened(y, u)
    assert_array_equal(result.experiments[0].inputs[:, 0], u[1:])
    assert "own row" in said
    assert not screened(y, u, False)[0].reading.same_row


def test_a_slower_sensor_still_shows_that_the_plant_stood_still():
    y, u = valve_log(0)
    y[:60] = y.min()
    kept = np.flatnonzero(~np.isnan(screened(np.repeat(y[::4], 4), u)[0].experiments[0].outputs[:64, 0]))
    assert np.diff(kept).max() == 5
    assert kept[-1] > 54


def test_a_spike_on_a_step_is_not_taken_for_one_of_the_brief_responses():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.choice([-1.0, -0.5, 0.5, 1.0], 30), 15)
    y = lfilter([0, 1, -1], [1, -0.3], u) + rng.normal(0, 0.01, len(u))
    row = int(np.flatnonzero(np.diff(u))[8]) + 3
    y[row] = 60.0
    assert row in unscored(screened(y, u)[0])

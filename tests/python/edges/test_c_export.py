"""Generated C on this machine, against the library."""

import re
from pathlib import Path

import numpy as np
import pytest
from device import STRICT, Device, run
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gpdm
from built import LOAD, PLANTS, built, chain, lag, mode
from gpdm import AtRest, _core
from gpdm._dynamics.diagram import Kind
from gpdm._dynamics.hidden import HiddenPlant
from gpdm._dynamics.selection import Report, to_notes
from gpdm._fitting.hidden.parts import OPTIONAL
from gpdm._fitting.hidden.parts.actuator import Backlash, Delay
from gpdm._fitting.hidden.parts.noise import Drift
from gpdm._fitting.hidden.parts.sensor import Sensor
from plants import levels
from reference import Case

VERSION_2 = Path(__file__).parents[2] / "data" / "version-2.gpdm"
REST = AtRest(0, 0)
OK, REFUSED, OVERFLOW = range(3)


def model_of(name):
    if name == "version 2":
        return gpdm.load(VERSION_2)
    if name == "backlashes":
        return built(PLANTS["coupled"] | {Backlash(0, 1.0): [-1], Backlash(1, 1.0): [-1.5]})
    return built(*(PLANTS[each] for each in (("actuators", "sensor", "friction") if name == "mixture" else [name])))


def moving(model, rows):
    scale, rng = model._plant.best.inputs, np.random.default_rng(0)
    return scale.centre + scale.spread * np.reshape([levels(rng, rows) for _ in scale.centre], (-1, rows)).T


def test_these_plants_have_every_part_and_every_kind_of_block():
    assert {type(part) for parts in PLANTS.values() for part in parts} >= set(OPTIONAL)
    assert {block[0] for parts in PLANTS.values() for block in built(parts)._plant.best.diagram.blocks} == set(Kind)


@pytest.mark.parametrize(("precision", "tolerance"), [("float", 3e-5), ("double", 1e-11)])
@pytest.mark.parametrize("name", [*PLANTS, "backlashes", "version 2"])
def test_the_mean_and_the_estimator_are_the_librarys(name, precision, tolerance, tmp_path):
    if (name, precision) == ("backlashes", "float"):
        tolerance = 1e-3  # The search for their positions stops within a share of their deviation, which is 0.01.
    model = model_of(name)
    device, best, u = Device(model, tmp_path, precision), model._plant.best, moving(model, 200)
    for offset in 0, 0.07, 1.5:  # The second lies within a backlash, and the third is no equilibrium.
        rest = AtRest(best.outputs.centre + offset * best.outputs.spread, best.inputs.centre)
        assert_allclose(device.simulate(rest, u), model.simulate_mean(rest, u).outputs[0, 1:], atol=tolerance, rtol=0)
        y, estimator = model.simulate(rest, u, rng=1).outputs[0, 1:], model.estimator(rest)
        y[100:120, 0] = np.nan
        expected = np.array([estimator.step(*row) for row in zip(u, y)])
        mean, surprise = device.follow(rest, u, y)
        assert_allclose(mean, expected[:, 0], atol=tolerance, rtol=0)
        assert_allclose(surprise, expected[:, 2], atol=100 * tolerance, rtol=100 * tolerance)
        assert device.started == OK == device.statuses.max()


@pytest.mark.parametrize("name", ["mixture", "modes", "version 2"])
def test_the_samples_have_the_librarys_distribution_from_the_first_step_on(name, tmp_path):
    model = model_of(name)
    best, u = model._plant.best, moving(model, 60)
    device, rest = Device(model, tmp_path, samples=100), AtRest(best.outputs.centre, best.inputs.centre)
    found = np.array([device.simulate(rest, u, seed % 100, seed) for seed in range(2000)])
    expected = model.simulate(rest, u, samples=4000, rng=0).outputs[:, 1:]
    if name == "version 2":  # The library starts all its samples under the likeliest parameters.
        found, expected = found[:, 10:], expected[:, 10:]
    assert_allclose((found.mean(axis=0) - expected.mean(axis=0)) / expected.std(axis=0), 0, atol=0.2)
    assert_allclose(found.std(axis=0), expected.std(axis=0), rtol=0.15)
    assert_allclose(np.diff(found, axis=1).std(axis=0), np.diff(expected, axis=1).std(axis=0), rtol=0.15)


def test_sample_i_is_the_plant_that_simulate_draws(tmp_path):
    quiet = lag(deviation=1e-4)
    model = built(quiet, quiet | chain(0, [1, 2, 1], [1.5]), doubt=0.1)
    device, u = Device(model, tmp_path, rng=5), moving(model, 200)
    expected = model.simulate(REST, u, samples=8, rng=5).states[:, 101:]
    assert_allclose([device.simulate(REST, u, i)[100:] for i in range(8)], expected, atol=1e-3)
    assert expected.std(axis=0).mean() > 0.02


def test_the_noise_is_white_and_normal_and_each_seed_has_its_own(tmp_path):
    two = {Sensor(0): [0], Sensor(1): [0], **chain(0, [1, 1], []), **chain(1, [1, 1], [])}
    device, rest, u = Device(built(two, doubt=0), tmp_path), AtRest([0, 0]), np.zeros((100_000, 0))
    first, again, other = (device.simulate(rest, u, 0, seed)[100:] for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert min(stats.kstest(each, "norm").pvalue for each in (*first.T, first.sum(axis=1) / 2**0.5)) > 0.01
    assert np.sum(np.abs(first) > 3.5) == pytest.approx(first.size * 2 * stats.norm.sf(3.5), rel=0.3)
    assert_allclose(np.corrcoef([*first[1:].T, *first[:-1].T, *other[1:].T]), np.eye(6), atol=0.012)


def test_a_sample_shows_the_sensors_steps_and_limits(tmp_path):
    model = model_of("sensor")
    y = Device(model, tmp_path).simulate(REST, 2 * moving(model, 500), 3)
    assert_allclose([y.min(), y.max()], [-0.59, 0.7], atol=1e-6)
    assert_allclose((y - 0.01) / 0.03, np.round((y - 0.01) / 0.03), atol=1e-4)


def test_a_slow_plant_far_from_zero_does_not_drift_in_a_million_steps(tmp_path):
    model = built(lag(h=2e-5, deviation=0.002) | {Drift(0): [-4, 11]}, centre=1000.1, spread=5.0, doubt=0)
    device, rest = Device(model, tmp_path), AtRest(1000.1, 0)
    u = np.repeat([1, -0.5, 0.25], [300_000, 200_000, 500_000])[:, None]
    expected = model.simulate_mean(rest, u).outputs[0, 1:]
    assert np.abs(device.simulate(rest, u) - expected).max() < np.spacing(np.float32(1000))
    drawn = model.simulate(rest, u, rng=0)
    mean, surprise = device.follow(rest, u, drawn.outputs[0, 1:])
    (tmp_path / "double").mkdir()
    exact = Device(model, tmp_path / "double", "double").follow(rest, u, drawn.outputs[0, 1:])[0]
    assert np.abs(mean - exact).max() < 2 * np.spacing(np.float32(1000))
    assert surprise[-100_000:].mean() == pytest.approx(1, abs=0.02)


def test_a_filter_whose_covariance_decays_to_nothing_stays_finite(tmp_path):
    model = built(lag(h=0.5) | {Drift(0): [-4, 2]})
    u = moving(model, 5000)
    mean, surprise = Device(model, tmp_path).follow(REST, u, model.simulate_mean(REST, u).outputs[0, 1:])
    assert_allclose(mean, model.simulate_mean(REST, u).outputs[0, 1:], atol=1e-5)
    assert surprise.max() < 1e-6


def test_bad_arguments_are_refused_and_an_overflow_leaves_no_number(tmp_path):
    model = built(lag() | LOAD)
    device, u = Device(model, tmp_path), moving(model, 20)
    y = device.simulate(REST, u, 1)
    assert_array_equal(np.delete(device.simulate(REST, np.insert(u, 5, np.nan, 0), 1), 5, 0), y)
    assert device.statuses.tolist() == [OK] * 5 + [REFUSED] + [OK] * 15
    found = device.follow(REST, np.insert(u, [5, 9], [[np.inf], [0]], 0), np.insert(y, [5, 9], [[0], [np.inf]], 0))
    assert np.flatnonzero(device.statuses == REFUSED).tolist() == [5, 10]
    assert_array_equal(np.delete(found, [5, 10], 1), device.follow(REST, u, y))
    for sample in -2, 8:
        assert np.isnan(device.simulate(REST, u, sample)).all()
        assert (device.started, *set(device.statuses)) == (REFUSED, OVERFLOW)

    (tmp_path / "unstable").mkdir()
    device = Device(built({Delay(0): [0], Sensor(0): [-4], **chain(0, [-1, 1], [1])}), tmp_path / "unstable")
    y = device.simulate(REST, np.ones((1000, 1)))[:, 0]
    assert_array_equal(device.statuses, np.where(np.isfinite(y), OK, OVERFLOW))
    assert np.isnan(y[np.argmin(np.isfinite(y)) :]).all()


def test_only_the_parts_that_a_model_has_are_generated(tmp_path):
    gpdm.export_c(model_of("no input"), tmp_path)
    code = (tmp_path / "plant.c").read_text()
    assert not re.search("plant_curve|plant_clip|erfc|quantum;|past|memory|switch", code)
    assert re.findall("#include (.*)", code + (tmp_path / "plant.h").read_text()) == ['"plant.h"', "<math.h>"]


@pytest.mark.parametrize(
    "name", ["*/ #error", "a\\", "??/", "/*", "*\\\n/ x", "\r\n#error\u202e\0", "x" * 111 + " \\ /"]
)
def test_names_stay_inside_comments(name, tmp_path):
    gpdm.export_c(built(lag(), names=([name], ["plant_°C $rows"])), tmp_path / "named", rng=0)
    gpdm.export_c(built(lag()), tmp_path / "plain", rng=0)
    named, plain = (run(tmp_path / each, "cc", *STRICT, "-E", "-P", "plant.c") for each in ("named", "plain"))
    assert named == plain
    assert 'y[0] "plant_°C $rows"' in (tmp_path / "named" / "plant.h").read_text(encoding="utf-8")


def test_the_header_states_the_period_the_units_and_the_doubts(hidden, tmp_path):
    dynamics = hidden._plant.native.dynamics
    dynamics.units = _core.Units(["%"], ["l/min"], "ms")
    dynamics.notes = to_notes(Report.of(*hidden.selection, "", ("It may be wrong.",)))
    gpdm.export_c(hidden._of(HiddenPlant(hidden._plant.native.with_dynamics(dynamics))), tmp_path)
    for words in "is 0.5 milliseconds", 'u[0] "valve" in "%"', 'y[0] "flow" in "l/min"', "Doubt: It may be wrong.":
        assert words in (tmp_path / "plant.h").read_text()


def test_two_exports_link_together_and_serve_cpp(tmp_path):
    gpdm.export_c(built(lag(), centre=20.0), tmp_path, "plant_b")
    gpdm.export_c(built(lag(), centre=300.0), tmp_path, "Oven", precision="double")
    (tmp_path / "both.c").write_text('#include "plant_b.c"\n#include "Oven.c"\n')
    (tmp_path / "main.cpp").write_text("""
        #include <cstdio>
        #include "Oven.h"
        #include "plant_b.h"
        int main() {
          plant_b_state a; Oven_state b;
          float y = 20, u = 0; double z = 300, v = 0;
          plant_b_start(&a, PLANT_B_MEAN, 0, &y, &u), Oven_start(&b, OVEN_MEAN, 0, &z, &v);
          u = 1, v = 2;
          for (int t = 0; t < 500; ++t) plant_b_step(&a, &u, &y), Oven_step(&b, &v, &z);
          std::printf("%.2f %.2f %g", y, z, OVEN_DT);
        }""")
    run(tmp_path, "cc", *STRICT, "-c", "both.c", "plant_b.c", "Oven.c")
    run(tmp_path, "c++", "main.cpp", "plant_b.o", "Oven.o", "-o", "main")
    assert run(tmp_path, "./main") == "21.00 302.00 0.5"
    assert set(re.findall(r" (\w) \w", run(tmp_path, "nm", "both.o"))) <= set("TtRrU")


def test_no_macro_is_one_of_math_h(tmp_path):
    gpdm.export_c(built(lag()), tmp_path, "fp")
    run(tmp_path, "cc", *STRICT, "-c", "fp.c")


def test_the_compiler_refuses_fast_math_and_another_exports_header(tmp_path):
    gpdm.export_c(built(lag()), tmp_path)
    with pytest.raises(AssertionError, match="without -ffast-math"):
        run(tmp_path, "cc", "-ffast-math", "-c", "plant.c")
    source = (tmp_path / "plant.c").read_bytes()
    gpdm.export_c(built(lag() | LOAD), tmp_path)
    (tmp_path / "plant.c").write_bytes(source)
    with pytest.raises(AssertionError, match="different exports"):
        run(tmp_path, "cc", "-c", "plant.c")


def cancelling():
    """Two huge lags whose difference is the output."""
    rest = {Delay(0): [0], Delay(1): [0], Sensor(0): [-4], Sensor(1): [-4]}
    return built(rest | mode(0, 0.9, [[1e5, 0]], [[1], [0]]) | mode(1, 0.9000001, [[-1e5, 0]], [[1], [0]]), doubt=0)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: built(lag(), centre=1e7, spread=3.0), "'y0' moves by about 3 around 1e.07, where the numbers are 1 "),
        (lambda: built(lag(), spread=1e-40), "out of range"),
        (cancelling, "changes its response"),
    ],
)
def test_what_a_float_cannot_hold_is_refused_and_a_double_takes_it(make, words, tmp_path):
    with pytest.raises(ValueError, match=f'{words}.*precision="double"'):
        gpdm.export_c(make(), tmp_path / "new")
    assert not list(tmp_path.iterdir())
    gpdm.export_c(make(), tmp_path, precision="double")


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        *(({"name": name}, ValueError, "letters, digits") for name in ("", "../up", "2x", "a-b", "ö", "a\n", "_a")),
        ({"name": "Math"}, ValueError, "system's header"),
        ({"name": 3}, TypeError, "name must be a string"),
        ({"samples": 0}, ValueError, "samples must be at least 1"),
        ({"precision": "half"}, ValueError, "precision must be"),
        ({"model": Case(0, columns=2, outputs=1).model()}, ValueError, r"gpdm\.identify"),
    ],
)
def test_a_bad_argument_writes_nothing(options, error, words, tmp_path):
    with pytest.raises(error, match=words):
        gpdm.export_c(**{"model": built(lag()), "folder": tmp_path / "new", **options})
    assert not list(tmp_path.iterdir())


def test_neither_file_is_written_if_one_cannot_be(tmp_path):
    (tmp_path / "plant.c").touch(0o444)
    with pytest.raises(OSError, match="read-only"):
        gpdm.export_c(built(lag()), tmp_path)
    assert not (tmp_path / "plant.h").exists()


@pytest.mark.filterwarnings("default::UserWarning")
def test_the_shell_writes_the_same_files_and_spares_a_users_own(shell, tmp_path):
    model = built(lag(), names=(["duty"], ["level"]))
    model.save(tmp_path / "rig.gpdm")
    gpdm.export_c(model, tmp_path / "expected", "rig", 3, "double", rng=4)
    for _ in range(2):
        words = "export rig.gpdm -o firmware/rig.c --samples 3 --precision double --seed 4"
        assert shell(*words.split())[0] == 0
    for name in "rig.c", "rig.h":
        assert (tmp_path / "firmware" / name).read_bytes() == (tmp_path / "expected" / name).read_bytes()
    (tmp_path / "main.h").write_text("int mine;")
    for words, cause in [
        ("-o main.c", "main.h exists and is not C that gpdm generated"),
        ("-o rig.c --initial 1", "--initial is for an FMU"),
        ("-o rig.fmu --samples 2", "--samples is for C"),
        ("-o my-rig.c", "letters, digits and underscores"),
    ]:
        status, _, errors = shell("export", "rig.gpdm", *words.split())
        assert status != 0
        assert cause in errors
    assert {each.name for each in tmp_path.iterdir()} == {"rig.gpdm", "expected", "firmware", "main.h"}
    assert "rig.cpp is an FMU" in shell("export", "rig.gpdm", "-o", "rig.cpp")[2]

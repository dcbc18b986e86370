"""The generated controller against the law that the library runs."""

import re
from pathlib import Path

import numpy as np
import pytest
from device import Device, run
from numpy.testing import assert_allclose, assert_array_equal

import gpdm
from built import LOAD, PLANTS, built, lag
from gpdm import PID, AtRest, Cascade
from plants import levels

REPLAY = """
void replay(int steps, plant_real *r, plant_real *bias, plant_real *y, plant_real *u, int *status) {
  plant_controller c;
  plant_controller_start(&c);
  for (int t = 0; t < steps; t += PLANT_PERIOD_STEPS) {
    if (!isnan(bias[t])) c.bias[0] = bias[t];
    status[t] = plant_controller_step(&c, r + t * PLANT_SETPOINTS, y + t * PLANT_OUTPUTS, u + t * PLANT_INPUTS);
  }
}
"""
BOARD = r"""
#include <unistd.h>  // As on an ESP32.
#include <cmath>
#include <cstdio>
const int A0 = 0;
unsigned long now = 0;
int written = -1;
unsigned long micros() { return now += 10000; }
float analogRead(int) { return READING; }
void analogWrite(int, int value) { written = value; }
struct Port { void begin(long) {} void println(double value) { std::printf("%g\n", value); } } Serial;
void setup(), loop();
int main() { for (setup(); now < 100000000;) loop(); std::printf("%d", written); }
"""
R = 0.3 + levels(np.random.default_rng(0), 600, 30).reshape(2, 300).T
REST, LIMITS = AtRest([0.2, -0.1], [0, 0]), (-0.5, 0.6)
TWO = built(PLANTS["coupled"])


def pid(**options):
    return PID(
        **{"kp": [2, 1], "ki": [0.5, 0.3], "kd": [0.8, 0], "setpoint": R, "limits": LIMITS, "bias": 0.1} | options
    )


def replayed(device, r, y, inputs, bias=np.nan):
    """What it writes, with NaN elsewhere, and its statuses."""
    u, statuses = device.array(np.full((len(r), inputs), np.nan)), np.zeros(len(r), np.intc)
    device.call("replay", len(r), *map(device.array, (r, np.broadcast_to(bias, len(r)), y)), u, statuses)
    return u, statuses


OUTER = PID(1.5, 0.2, 0.3, R[:, :1], (-0.4, 0.7), 0.05, outputs=[1], period=3, anti_windup="clamp")
CONTROLLERS = {
    "stop": (pid(), 1),
    "clamp": (pid(anti_windup="clamp"), 1),
    "none": (pid(anti_windup="none"), 1),
    "tracking": (pid(anti_windup=2.0), 1),
    "a kind each": (pid(anti_windup=[1.5, "stop"], filter_time=[0, 1]), 1),
    "weights": (pid(weights=([0.3, 1], [0.7, 1]), kd=[0.8, 0.4], anti_windup=["stop", "clamp"]), 1),
    "proportional, unlimited": (pid(kp=0.5, ki=0, kd=0, limits=None), 1),
    "a period": (pid(period=1.5), 3),
    "two periods, crossed": (pid(period=[2, 3], outputs=[1, 0], inputs=[1, 0]), 2),
    "one loop of two": (PID.standard(1, 4, 0.5, setpoint=R[:, :1], limits=LIMITS, inputs=[1], outputs=[1]), 1),
    "cascade": (Cascade(OUTER, PID(2, 0.5, 0.2, 0, LIMITS, 0.1, [0], outputs=[0], period=1, weights=(0.5, 1))), 2),
}


@pytest.mark.parametrize(("precision", "tolerance"), [("float", 1e-5), ("double", 1e-13)])
@pytest.mark.parametrize("name", CONTROLLERS)
def test_it_gives_the_inputs_of_a_simulation_from_its_outputs(name, precision, tolerance, tmp_path):
    controller, every = CONTROLLERS[name]
    simulated = TWO.simulate(REST, controller=controller, rng=0)
    driven = simulated.inputs[0].any(axis=0)
    device = Device(TWO, tmp_path, precision, REPLAY, controller=controller, samples=1)
    u, statuses = replayed(device, R[:, : driven.sum()], simulated.outputs[0], 2)
    assert_allclose(u[::every, driven], simulated.inputs[0, ::every][:, driven], atol=tolerance, rtol=0)
    assert np.isfinite(u).sum() == len(R) // every * driven.sum()
    assert not statuses.any()
    assert "unlimited" in name or np.isin(simulated.inputs, LIMITS).any()


def test_a_feedforward_is_written_to_the_bias_and_the_export_says_so(tmp_path):
    controller = pid(bias=np.c_[R[:, 1], np.full(300, 0.1)], anti_windup="clamp")
    with pytest.warns(UserWarning, match="write the feedforward"):
        device = Device(TWO, tmp_path, "double", REPLAY, controller=controller)
    simulated = TWO.simulate(REST, controller=controller, rng=0)
    assert_allclose(replayed(device, R, simulated.outputs[0], 2, R[:, 1])[0], simulated.inputs[0], atol=1e-13)


def test_an_integral_keeps_increments_below_its_last_digit(tmp_path):
    device = Device(built(lag()), tmp_path, more=REPLAY, controller=PID(0, 2e-6))
    r = np.r_[1e8, np.ones(1_000_000)]
    assert replayed(device, r, 0 * r, 1)[0][-1, 0] == pytest.approx(101, abs=2e-5)


def test_a_lost_reading_holds_the_inputs_and_leaves_no_trace(tmp_path):
    device, y = Device(TWO, tmp_path, more=REPLAY, controller=pid()), 0.9 * R
    u, statuses = replayed(device, np.insert(R, [0, 9], 0, 0), np.insert(y, [0, 9], [0, np.nan], 0), 2)
    assert np.flatnonzero(statuses).tolist() == [0, 10]
    assert_array_equal(u[[0, 10]], [np.full(2, 0.1, np.float32), u[9]])
    assert_array_equal(np.delete(u, [0, 10], 0), replayed(device, R, y, 2)[0])


def test_the_header_states_the_period_and_the_wiring(tmp_path):
    gpdm.export_c(TWO, tmp_path, controller=CONTROLLERS["cascade"][0])
    header = (tmp_path / "plant.h").read_text()
    for words in (
        "once every 1 in",
        "PLANT_PERIOD 1.0f",
        "y[1] to setpoint[0]:",
        "y[0] to the result of loop 0 with u[0]",
    ):
        assert words in header


@pytest.mark.parametrize(
    ("controller", "error", "words"),
    [
        (gpdm.OnOff(0, (0, 1)), TypeError, "must be a gpdm.PID or a gpdm.Cascade"),
        (lambda t, y: -y, TypeError, "must be a gpdm.PID or a gpdm.Cascade"),
        (PID(1, period=0.7), ValueError, "whole multiple"),
        (PID(1, period=1e12), ValueError, "at most"),
        (PID(1e40), ValueError, "cannot hold"),
        (PID(1, outputs=[3]), ValueError, "reads outputs"),
    ],
)
def test_a_controller_that_cannot_become_c_writes_nothing(controller, error, words, tmp_path):
    with pytest.raises(error, match=words):
        gpdm.export_c(built(lag()), tmp_path, controller=controller)
    assert not list(tmp_path.iterdir())


def test_the_shell_exports_the_controller_of_its_flags(shell, tmp_path):
    model = built(PLANTS["coupled"], names=(["pump", "fan"], ["level", "heat"]))
    model.save(tmp_path / "rig.gpdm")
    flags = "--pid 2,0.5,0.1 --steers heat --drives fan --limits -1,3 --bias 0.25"
    status, printed, _ = shell(*f"export rig.gpdm -o shell/plant.c {flags}".split())
    assert (status, printed.splitlines()[0]) == (0, "Loops: fan steers heat.")
    gpdm.export_c(model, tmp_path, controller=PID(2, 0.5, 0.1, 0, (-1, 3), 0.25, [1], outputs=[1]), rng=0)
    assert (tmp_path / "shell" / "plant.c").read_bytes() == (tmp_path / "plant.c").read_bytes()
    flags = "--pid 2,1,0.5 --pid 1,1 --period 1,1.5 --anti-windup clamp,3 --weights 0.5,1 --filter-time 0.25"
    assert shell(*f"export rig.gpdm -o shell/plant.c {flags}".split())[0] == 0
    options = {"period": [1, 1.5], "anti_windup": ["clamp", 3], "weights": (0.5, 1), "filter_time": 0.25}
    gpdm.export_c(model, tmp_path, controller=PID([2, 1], 1, [0.5, 0], **options), rng=0)
    assert (tmp_path / "shell" / "plant.c").read_bytes() == (tmp_path / "plant.c").read_bytes()
    for flags, cause in [
        ("-o no.c --anti-windup clamp", "--anti-windup needs --pid"),
        ("-o no.c --pid 1", "once for each of 'level', 'heat'"),
        ("-o no.c --pid 1 --pid 2 --steers heat --steers level", "in the model's order"),
        ("-o no.c --limits 0,1", "--limits needs --pid"),
        ("-o no.fmu --pid 1 --pid 1", "--pid is for C"),
    ]:
        status, _, errors = shell("export", "rig.gpdm", *flags.split())
        assert status == 1
        assert cause in errors
    assert not list(tmp_path.glob("no.*"))


def test_the_manuals_sketch_holds_its_set_point_and_trips_on_a_dead_heater_or_a_lost_reading(tmp_path):
    heater = built(PLANTS["no disturbance"] | LOAD, centre=20.0, spread=0.5, dt=0.1, doubt=0)
    gpdm.export_c(heater, tmp_path, controller=PID(1, 1, limits=(0, 100)), rng=0)
    manual = (Path(__file__).parents[3] / "docs" / "device.md").read_text(encoding="utf-8")
    sketch = re.search(r"```cpp\n(.*?)```", manual, re.DOTALL)[1]
    run(tmp_path, "cc", "-c", "plant.c")
    ends = []
    for rehearsal, reading in ("true", "200"), ("false", "200"), ("false", "(now < 150000 ? 200 : NAN)"):
        (tmp_path / "sketch.cpp").write_text(BOARD + sketch.replace("REHEARSAL = false", f"REHEARSAL = {rehearsal}"))
        run(tmp_path, "c++", "-Wall", "-Werror", f"-DREADING={reading}", "sketch.cpp", "plant.o", "-o", "sketch")
        ends.append(np.array(run(tmp_path, "./sketch").split()[-2:], float))
    assert_allclose([ends[0][0], ends[1][1], ends[2][1]], [45, 0, 0], atol=0.1)

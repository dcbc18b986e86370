import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpdm
from gpdm.cli import _heaters


def test_the_demos_verdicts_are_near_the_true_rigs(demo):
    folder, printed = demo
    brisk, calm = np.array(re.findall(r"All of them +([\d.]+)% +([\d.]+)%", printed), float)
    assert 40 < brisk[1] < 85
    assert brisk[0] < 95  # So the shell would refuse it, as the true rig does.
    assert min(calm) > 85
    assert (folder / "verdict.png").read_bytes().startswith(b"\x89PNG")


def test_the_true_rig_gets_the_same_controller(demo):
    goal = np.repeat([[70.0, 30], [25, 60]], 30, axis=0)
    pid = gpdm.PID(5, 0.1, setpoint=goal, limits=(0, 100))
    run = gpdm.load(demo[0] / "plant.gpdm").simulate(gpdm.AtRest([20, 20], [0, 0]), controller=pid, samples=2, rng=0)
    law = _heaters.pi_law(5, 0.1, goal)
    assert_allclose(np.stack([law(t, run.outputs[:, t]) for t in range(60)], axis=1), run.inputs, atol=1e-9)
    assert (run.inputs.min(), run.inputs.max()) == (0, 100)


def test_the_demo_keeps_a_users_files(shell, tmp_path):
    (tmp_path / "rig.csv").write_text("mine")
    status, _, err = shell("demo", "-o", ".")
    assert (status, "would replace rig.csv" in err, (tmp_path / "rig.csv").read_text()) == (1, True, "mine")


def test_the_papers_study_shows_that_no_memory_understates_the_spread(shell):
    status, out, _ = shell("demo", "--paper")
    true, window, none = (float(line.split()[-3]) for line in out.splitlines() if line.endswith(" us"))
    assert status == 0
    assert 5 * none < window == pytest.approx(true, rel=0.3)

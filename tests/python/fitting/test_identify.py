import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpdm
from gpdm._fitting.lagged.noise import Noise, _band
from gpdm._regression.process import rescaled
from gpdm.cli import main
from plants import lagging, levels, rms, valve_log
from reference import Case


def test_a_clean_log_gives_a_fast_model_and_an_account_from_unseen_rows():
    y, u = valve_log(0, 300)
    y[225:] += np.random.default_rng(1).normal(0, 0.15, 75)  # Only a band set on these rows covers them.
    model = gpdm.identify(y, u)
    assert (type(model), model.memory, model.same_row) == (gpdm.HiddenStateModel, "function", False)
    chosen, coverage, _, _ = model.selection
    assert coverage[0] < 0.8
    assert chosen.held_out_rmse[0] > 0.13
    assert "No sensor was found at fault" in str(model.selection)


def test_what_was_found_is_said_saved_and_applied_to_later_logs(tmp_path):
    def log(seed):
        rng = np.random.default_rng(seed)
        u = levels(rng, 250, 6)
        return (180 + 30 * lagging(u, 0.8) + 20 * u + rng.normal(0, 0.2, 250) + 180) % 360 - 180, u

    y, u = log(0)
    y[100] = np.nan
    kept = y.copy(), u.copy()
    with pytest.warns(UserWarning, match="wraps|own row") as caught:
        gpdm.identify(y, u, output_names=["heading"]).save(tmp_path / "plant.gpdm")
    assert_array_equal((y, u), kept)
    model = gpdm.load(tmp_path / "plant.gpdm")
    assert model.same_row
    assert all(str(each.message) in str(model.selection) for each in caught)
    assert max(model.validate(*log(seed)).rmse[0] for seed in (1, 2, 3)) < 0.3


def test_a_step_in_the_first_rows_shows_the_gain():
    u = np.r_[np.zeros(3), np.full(149, 50.0)]
    model = gpdm.identify(21 + 0.6 * lagging(u, 0.95, 4) + np.random.default_rng(0).normal(0, 0.1, 152), u)
    assert model.equilibrium([0.0])[0] == pytest.approx(21, abs=0.5)


@pytest.mark.parametrize(("dead_time", "rows"), [([1.5, 0], [3, 0]), (0.75, [1.5, 1.5])])
def test_a_known_dead_time_is_kept_by_every_sample(dead_time, rows):
    rng = np.random.default_rng(0)
    u = np.c_[levels(rng, 300), levels(rng, 300)]
    late = [np.interp(np.arange(300) - each, np.arange(300), column) for each, column in zip(rows, u.T)]
    model = gpdm.identify(lagging(late[0] - late[1], 0.8) + rng.normal(0, 0.02, 300), u, dt=0.5, dead_time=dead_time)
    assert_array_equal(model.summary(rng=0).dead_time[:, 0], [np.multiply(rows, 0.5)] * 3)


@pytest.mark.parametrize(
    ("dead_time", "words"),
    [
        (-1, "from 0 to 512"),
        ([1, 2], "each of the 1 inputs"),
        (np.nan, "finite"),
        (1e9, "from 0"),
        (60, "check its unit"),
    ],
)
def test_a_bad_dead_time_names_its_cause(dead_time, words):
    with pytest.raises(ValueError, match=f"dead_time.*{words}"):
        gpdm.identify(*valve_log(0, 100), dt=0.5, dead_time=dead_time)


@pytest.mark.filterwarnings("default")
def test_the_shell_holds_rows_out_and_draws_them(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    y, u = valve_log(0, 300)
    y[[50, 280]] = 85.0
    np.savetxt("rig.csv", np.c_[0.5 * np.arange(300), u, y], delimiter=",", header="time,valve,flow", comments="")
    assert (
        main(
            [
                "identify",
                "rig.csv",
                "--inputs",
                "valve",
                "--outputs",
                "flow",
                "-o",
                "plant.gpdm",
                "--hold-out",
                "0.3",
                "--plot",
                "fit.svg",
            ]
        )
        == 0
    )
    out, err = capsys.readouterr()
    assert float(out.rpartition("Free-run RMSE ")[2].partition(",")[0]) < 0.2
    assert "280" in err
    assert "280" not in str(gpdm.load("plant.gpdm").selection)
    assert "left unscored" in (tmp_path / "fit.svg").read_text()
    for line in (
        "simulate plant.gpdm --steps 5",
        "simulate plant.gpdm rig.csv",
        "validate plant.gpdm rig.csv",
        "export plant.gpdm -o a.fmu",
    ):
        assert main(line.split()) == 0
    assert main(["identify", "rig.csv", "--outputs", "flow", "-o", "other.gpdm", "--hold-out", "30"]) == 1


def test_a_smooth_error_of_a_regression_is_not_taken_for_sensor_noise():
    rng = np.random.default_rng(0)
    errors = np.sin(np.arange(1000) / 50)[:, None] + rng.normal(0, 0.01, (1000, 1)) + rng.normal(0, 1e-3, (24, 1, 1))
    band = _band(Noise(1.0), errors, np.ones(1))
    assert 0.01 < np.sqrt(band.observation_variance[0]) < 0.016
    assert band.too_narrow


def test_a_bands_coverage_comes_from_rows_that_did_not_set_it():
    rng = np.random.default_rng(0)
    errors = rng.normal(size=(1000, 1)) * np.repeat([1, 1, 1, 1, 4], 200)[:, None] + np.zeros((24, 1, 1))
    assert _band(Noise(1.0), errors, np.ones(1)).coverage[0] < 0.9


@pytest.mark.parametrize("max_rank", [None, 12])
def test_a_rescaled_process_keeps_its_mean(max_rank):
    gp, points = Case(0).gp(max_rank=max_rank), np.random.default_rng(0).normal(size=(5, 4))
    if max_rank:
        gp = gpdm._regression.process.wrap(gp._native.tuned([1.1 * p.weights for p in gp._posteriors()]), None)
    before, after = gp.predict(points), rescaled(gp, 16, lambda: None).predict(points)
    assert_allclose(after, (before.mean, 16 * before.variance), rtol=1e-7)


def test_samples_of_a_slow_stable_plant_do_not_run_away():
    rng = np.random.default_rng(3)
    u = levels(rng, 150, 40)
    y = lagging(lagging(u, 0.97), 0.8) + rng.normal(0, 0.03, 150)
    model = gpdm.OutputErrorModel.fit(y, u, output_lags=8, input_lags=4)
    run = model.simulate(y, np.full(1500, 0.3), past_inputs=u, samples=200, memory="function", rng=0)
    assert rms(run.outputs[:, -1]) < 1

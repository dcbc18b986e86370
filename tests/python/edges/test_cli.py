import csv
import shutil

import fmpy
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpdm
from gpdm.cli import main
from gpdm.cli._columns import breaks
from reference import saturating_log

LEVEL = "=level, m"
FIT = ["--inputs", "pump", "--outputs", LEVEL, "--output-lags", "2", "--input-lags", "2"]


def write_log(path, seed, times=None):
    x, u = saturating_log(seed, 70)
    with path.open("w", newline="") as file:
        rows = zip(0.25 * np.arange(70) if times is None else times, u, x, ["auto"] * 70)
        csv.writer(file).writerows([["Time (s)", "pump", LEVEL, "mode"], *rows])


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cli")
    for seed, name in enumerate(["a.csv", "b.csv"]):
        write_log(folder / name, seed)
    assert main(["fit", str(folder / "a.csv"), str(folder / "b.csv"), *FIT, "-o", str(folder / "plant.gpdm")]) == 0
    return folder


@pytest.fixture
def run(prepared, tmp_path, monkeypatch, capsys):
    shutil.copytree(prepared, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            status = main(words)
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_fit_takes_several_logs_and_their_sample_time(prepared):
    model = gpdm.load(prepared / "plant.gpdm")
    assert (model.dt, model.output_names, model.gp._native.rows) == (0.25, (LEVEL,), 2 * 68)


@pytest.mark.filterwarnings("default")
def test_fit_reports_its_choice_and_warns_of_uneven_sampling(run, tmp_path):
    write_log(tmp_path / "c.csv", 2, 0.1 * np.r_[:30, 35:75])
    status, out, err = run("fit", "c.csv", *FIT[:4], "--state-space", "-o", "new.gpdm")
    assert (status, gpdm.load("new.gpdm").dt) == (0, 0.1)
    assert str(gpdm.load("new.gpdm").selection) in out
    assert gpdm.load("new.gpdm").gp._native.rows == 68  # None across the missing rows.
    assert err.startswith("gpdm: warning: c.csv: sampling is uneven: 1 of 69")


@pytest.mark.parametrize(("period", "tick"), [(0.5, 1.0), (0.02, 0.0156), (1.25, 1.0)])
def test_coarse_time_stamps_are_not_taken_for_missing_rows(period, tick):
    stamps = np.floor(period * np.arange(300) / tick) * tick
    usual = min(period, tick)
    assert breaks(stamps, usual) == []
    assert breaks(np.delete(stamps, range(100, 110)), usual) == [100]


def test_validate_writes_the_librarys_result_with_names_as_text(run, tmp_path):
    status, out, _ = run(
        "validate",
        "plant.gpdm",
        "b.csv",
        "-o",
        "bands.csv",
        "--plot",
        "bands.png",
        "--seed",
        "3",
        "--memory",
        "informative:9",
    )
    expected = gpdm.load("plant.gpdm").validate(*saturating_log(1, 70), rng=3, memory=gpdm.Informative(9))
    assert (status, out.strip()) == (0, str(expected))
    header, *rows = csv.reader((tmp_path / "bands.csv").read_text().splitlines())
    assert header == ["time"] + [f"'{LEVEL} {part}" for part in ("measured", "median", "lower", "upper")]
    assert_array_equal(
        np.array(rows, float),
        np.c_[0.25 * np.arange(2, 70), expected.measured, expected.median, expected.lower, expected.upper],
    )
    assert (tmp_path / "bands.png").read_bytes().startswith(b"\x89PNG")


def test_simulate_starts_where_it_is_told_or_where_the_log_does(run, tmp_path):
    x, u = saturating_log(0, 70)
    for words, start in [([], x[0]), (["--initial=-0.5"], -0.5)]:
        status, out, _ = run(
            "simulate",
            "plant.gpdm",
            "a.csv",
            "--steps",
            "9",
            "--samples",
            "2",
            "--all-samples",
            "--plot",
            "run.svg",
            *words,
        )
        expected = gpdm.load("plant.gpdm").simulate([start] * 2, u[:9], past_inputs=u[:1], samples=2, rng=0)
        assert status == 0
        assert_array_equal(np.loadtxt(out.splitlines()[1:], delimiter=",")[:, 2], expected.outputs.ravel())
    assert "<svg" in (tmp_path / "run.svg").read_text()
    assert run("simulate", "plant.gpdm", "--steps", "4", "-o", "band.csv")[0] == 0
    assert np.loadtxt("band.csv", delimiter=",", skiprows=1).shape == (5, 4)


def test_export_writes_the_same_plant(run):
    assert (
        run(
            "export",
            "plant.gpdm",
            "-o",
            "plant.fmu",
            "--initial",
            "0.3",
            "--past-inputs",
            "0.1",
            "--seed",
            "4",
            "--memory",
            "2",
        )[0]
        == 0
    )
    expected = gpdm.load("plant.gpdm").simulate([0.3, 0.3], steps=4, past_inputs=[0.1], memory=2, rng=4)
    assert_allclose(fmpy.simulate_fmu("plant.fmu", stop_time=1.0)[LEVEL], expected.outputs.ravel(), atol=1e-5)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("fit a.csv --outputs pomp -o plant.gpdm", "did you mean 'pump'"),
        ("fit a.csv --outputs mode -o plant.gpdm", "it holds text"),
        ("fit a.csv --outputs pump --inputs pump -o plant.gpdm", "twice"),
        ("fit a.csv --outputs pump --output-lags 0 -o plant.gpdm", "output_lags"),
        ("fit none.csv --outputs pump -o plant.gpdm", "none.csv"),
        ("fit a.csv --outputs pump -o a.csv", "another file"),
        ("fit a.csv --outputs pump -o none/plant.gpdm", "folder"),
        ("fit --outputs pump -o a.csv b.csv", "is not a model"),
        ("fit a.csv -o plant.gpdm", "--outputs"),
        ("validate a.csv b.csv", "not a gpdm model"),
        ("validate plant.gpdm a.csv -o b.csv --plot picture.doc", ".png"),
        ("validate plant.gpdm a.csv -o b.csv --warmup 900", "warmup"),
        ("simulate plant.gpdm -o b.csv", "--steps"),
        ("simulate plant.gpdm --steps 3 --initial 1,2 -o b.csv", "--initial"),
        ("simulate plant.gpdm --steps 3 --memory lots", "informative"),
        ("simulate plant.gpdm --steps 9999999999999 -o b.csv", "GB"),
        ("export plant.gpdm -o plant.gpdm", "another file"),
        ("", "COMMAND"),
    ],
)
def test_a_mistake_gives_one_line_and_harms_no_file(run, tmp_path, words, cause):
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    status, _, err = run(*words.split())
    assert status != 0
    assert err.count("\n") == 1
    assert cause in err
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("command", ["demo", "fit", "validate", "simulate", "export"])
def test_help_shows_an_example(run, command):
    status, out, _ = run(command, "--help")
    assert status == 0
    assert f"example:\n  gpdm {command}" in out


def test_the_demo_shows_that_no_memory_understates_the_spread(run):
    status, out, _ = run("demo")
    true, window, none = (float(line.split()[-3]) for line in out.splitlines() if line.endswith(" us"))
    assert status == 0
    assert 5 * none < window == pytest.approx(true, rel=0.3)

"""What each operating system does in its own way: processors, open files, names, pipes and quoting."""

import os
import platform
import re
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpdm
from built import PLANTS, built
from gpdm._support.extras import optional
from gpdm._support.system import system
from gpdm._support.work import Work
from gpdm.cli import main
from gpdm.cli._output import check_targets
from gpdm.cli._quoting import command_line
from platforms import WINDOWS, windows_only
from reference import Case, saturating_log

NAME = "Prüfstand ж 温度"  # No code page of Windows has all these letters.
GPDM = [sys.executable, "-m", "gpdm"]
PLAIN = {name: value for name, value in os.environ.items() if name not in ("PYTHONIOENCODING", "PYTHONUTF8")}


def test_the_probe_finds_the_instruction_sets_that_numpy_does():
    found = (np._core if hasattr(np, "_core") else np.core)._multiarray_umath.__cpu_features__
    needs = {"baseline": [], "avx2": ["AVX2", "FMA3"], "avx512": ["AVX512F", "AVX512DQ", "AVX512VL"]}
    expected = tuple(name for name, features in needs.items() if all(map(found.get, features)))
    assert gpdm._cpu.instruction_sets() == expected, platform.processor()


@pytest.mark.skipif(sys.platform == "darwin", reason="macOS cannot bind a process to processors")
def test_the_default_threads_are_the_processors_that_the_process_may_use(python):
    code = """
        import psutil
        from gpdm._support.system import system
        process = psutil.Process()
        print(system.processors() == len(process.cpu_affinity()))
        process.cpu_affinity(process.cpu_affinity()[:1])
        print(system.processors())
    """
    assert python(code).split() == ["True", "1"]


def test_a_run_larger_than_the_machines_memory_is_refused():
    import psutil

    total = psutil.virtual_memory().total
    assert 32e6 < system.memory_left() <= total
    with pytest.raises(ValueError, match=r"needs about \S+ GB of memory"):
        Case(0).model().simulate([0, 0], steps=1000, samples=total // 8000)


@windows_only
def test_a_file_that_is_open_is_refused_before_the_work_and_kept(tmp_path):
    path = tmp_path / "plant.gpdm"
    path.write_bytes(b"old")
    with path.open("rb"):
        with pytest.raises(PermissionError, match=r"open in a program; close it.*plant\.gpdm"):
            gpdm._support.files.check_writable(path)
        with pytest.raises(PermissionError, match="open in a program"):
            Case(0).model().save(path)
    assert [(file, file.read_bytes()) for file in tmp_path.iterdir()] == [(path, b"old")]


@windows_only
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("run 12:30.gpdm", "cannot hold ':'"),
        ("which?.gpdm", "cannot hold '?'"),
        ("out\tank.gpdm", r"cannot hold '\t'"),
        ('my demo"', "a backslash before a closing quote"),
        ("plant.c.", "end in a dot"),
        ("NUL", "NUL is the name of a device"),
        ("aux.csv", "aux is the name of a device"),
        ("x" * 256, "at most 255"),
    ],
    ids=range(8),
)
def test_a_name_that_windows_forbids_is_refused_before_the_work(tmp_path, name, cause):
    for check in gpdm._support.files.check_writable, lambda path: check_targets([], path):
        with pytest.raises(OSError, match=re.escape(cause)):
            check(tmp_path / name)
    check_targets([], tmp_path / "auxiliary.csv", tmp_path / "com10.csv", tmp_path / ".con")


def test_the_folder_of_exported_code_has_its_name_checked(tmp_path, monkeypatch):
    monkeypatch.setattr(system, "fault_in", {"firmware": "it is forbidden"}.get)
    with pytest.raises(OSError, match="it is forbidden"):
        gpdm.export_c(built(PLANTS["coupled"]), tmp_path / "firmware")
    assert not any(tmp_path.iterdir())


def test_a_source_is_not_replaced_under_another_of_its_names(tmp_path):
    (tmp_path / "log.csv").write_text("u,y")
    if not (tmp_path / "LOG.csv").exists():  # A link stands in for a file system that ignores letter case.
        os.link(tmp_path / "log.csv", tmp_path / "LOG.csv")
    with pytest.raises(ValueError, match="already used"):
        check_targets([tmp_path / "log.csv"], tmp_path / "LOG.csv")


def test_a_file_that_is_open_for_a_moment_is_replaced(tmp_path, monkeypatch):
    path = tmp_path / "plant.gpdm"
    path.write_bytes(b"old")
    # As a virus scanner would, between the write and the move.
    monkeypatch.setattr(os, "fsync", lambda _: threading.Timer(0.2, path.open("rb").close).start())
    Case(0).model(dt=3.0).save(path)
    assert gpdm.load(path).dt == 3.0


@pytest.fixture
def folder(tmp_path):
    """Holds a model and two logs, with names beyond any code page."""
    folder = tmp_path / NAME
    folder.mkdir()
    Case(0, columns=2, outputs=1).model(dt=1.0, input_names=["u"], output_names=[NAME]).save(folder / f"{NAME}.gpdm")
    for seed in (0, 1):
        rows = np.column_stack(saturating_log(seed, 40))
        np.savetxt(folder / f"{NAME}[{seed}].csv", rows, "%.6f", ",", header=f"{NAME},u", comments="", encoding="utf-8")
    return folder


def test_names_beyond_the_code_page_reach_files_pipes_and_errors(folder):
    model, log = folder / f"{NAME}.gpdm", folder / f"{NAME}[0].csv"
    command = [*GPDM, "simulate", model, log, "--initial", "0", "--samples", "2"]
    printed = subprocess.run(command, env=PLAIN, capture_output=True, check=True).stdout
    subprocess.run([*command, "-o", folder / f"{NAME}.csv"], env=PLAIN, capture_output=True, check=True)
    (folder / "piped.csv").write_bytes(printed)
    piped, written = (gpdm.read_log(folder / name) for name in ("piped.csv", f"{NAME}.csv"))
    assert f"{NAME} median" in piped
    assert list(piped) == list(written)
    missing = subprocess.run([*GPDM, "validate", folder / "ж", log], env=PLAIN, capture_output=True)
    assert str(folder / "ж") in missing.stderr.decode()


def test_the_users_own_choice_of_encoding_holds():
    printed = subprocess.check_output([*GPDM, "verify", "--help"], env=PLAIN | {"PYTHONIOENCODING": "cp866"})
    assert rb"\xb1BAND" in printed


def test_a_reader_that_leaves_early_is_no_error(folder):
    command = [*GPDM, "simulate", f"{NAME}.gpdm", f"{NAME}[0].csv", "--initial", "0", "--all-samples"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        errors = process.stderr.read()
    assert (process.returncode, b"error" in errors.lower()) == (141, False)


def test_another_invalid_argument_is_not_taken_for_a_reader_that_left(python):
    code = """
        import argparse, os
        from gpdm.cli._errors import run_guarded
        def command(_):
            raise OSError(22, "Invalid argument")
        print(run_guarded(command, argparse.Namespace()))
    """
    assert python(code).split() == ["1"]


@windows_only
def test_wildcards_are_expanded_among_logs_and_never_in_a_target(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    logs, model = [Path(f"{NAME}[{k}].csv") for k in (0, 1)], f"{NAME}.gpdm"
    assert [system.matches(Path(word)) for word in ("*.csv", "*[1].cs?", "a")] == [logs, logs[1:], [Path("a")]]
    assert system.matches(Path(rf"\\?\{folder}\a")) == [Path(rf"\\?\{folder}\a")]
    assert main(["validate", model, "*[1].csv"]) == 0
    kept = logs[1].read_bytes()
    assert main(["simulate", model, str(logs[0]), "-o", "*[1].csv"]) == 1
    assert logs[1].read_bytes() == kept
    assert main(["identify", "none*.csv", "--outputs", "y", "-o", "new.gpdm"]) == 1
    assert "no file matches none*.csv" in capsys.readouterr().err


def test_a_program_without_a_console_can_ask_for_progress(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    with Work("fit", 1, True) as work:
        assert work.map(abs, [-1, -2]) == [1, 2]


def test_a_folder_is_no_model(tmp_path):
    with pytest.raises(IsADirectoryError):
        gpdm.load(tmp_path)


def test_an_extra_that_is_installed_but_broken_gives_its_own_reason(tmp_path, monkeypatch):
    (tmp_path / "broken_extra.py").write_text('raise ImportError("DLL load failed")')
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ImportError, match="installed but cannot be imported: DLL load failed"):
        optional("broken_extra", "plot")


def test_the_shell_reads_a_printed_command_as_its_words(tmp_path, monkeypatch):
    words = ["5,0.2,0", r"C:\logs\a.csv", "C:\\my logs\\", "a&b|c", "(1)^<2>", "it's", 'a "b" & c', "", "load %", NAME]
    line = command_line(words)
    assert line.startswith("gpdm 5,0.2,0 ")
    monkeypatch.chdir(tmp_path)
    Path("echo.py").write_text("import sys; print(ascii(sys.argv[1:]))")
    typed = line.replace("gpdm", f"{system.quoted(sys.executable)} echo.py", 1)
    assert subprocess.check_output(typed, shell=True, text=True).strip() == ascii(words)
    assert (r" C:\logs\a.csv " in line) == WINDOWS


def test_a_spawned_process_draws_the_same_samples(tmp_path):
    script = tmp_path / f"{NAME}.py"
    script.write_text("""
import multiprocessing, sys, gpdm
from concurrent.futures import ProcessPoolExecutor
if __name__ == "__main__":
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        run = pool.submit(gpdm.load(sys.argv[1]).simulate, [0, 0], steps=9, samples=3, rng=0).result()
    print(*run.outputs.ravel().tolist())
""")
    model = Case(0).model()
    model.save(tmp_path / "plant.gpdm")
    printed = subprocess.check_output([sys.executable, script, tmp_path / "plant.gpdm"], timeout=600)
    assert_array_equal(
        np.array(printed.split(), float), model.simulate([0, 0], steps=9, samples=3, rng=0).outputs.ravel()
    )

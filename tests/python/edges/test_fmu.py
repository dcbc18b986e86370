import ctypes
import re
import subprocess
from pathlib import Path
from urllib.parse import quote

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import defaultCallbacks, fmi2CoSimulation, fmi2OK, fmi2Warning
from fmu_host import MODEL, NAMES, START, exported, initialize, loaded, running
from numpy.testing import assert_allclose, assert_array_equal

import gpdm
from platforms import WINDOWS, compiler
from reference import Case, linear_model


@pytest.mark.parametrize("rng", [5, 2**40, np.random.SeedSequence(3)])
def test_fmpy_draws_the_sample_of_python_at_multiples_of_dt(tmp_path, rng):
    path, name = exported(tmp_path, rng=rng, **START), NAMES["input_names"][0]
    levels = np.random.default_rng(0).uniform(-1, 1, 11)
    signal = np.rec.fromarrays([0.3 * np.arange(11), levels], dtype=[("time", float), (name, float)])
    result = fmpy.simulate_fmu(path, stop_time=3.0, output_interval=0.3, input=signal)
    expected = MODEL.simulate(inputs=np.repeat(levels[:10], 3), rng=rng, **START).outputs[0, ::3]
    assert_allclose(np.column_stack([result[output] for output in NAMES["output_names"]]), expected, atol=1e-7)


def test_parameters_set_the_seed_sample_and_start(tmp_path):
    result = fmpy.simulate_fmu(
        exported(tmp_path, **START), stop_time=1.0, start_values={"_seed": 9, "sample": 2, "initial2": -1.0}
    )
    start = {**START, "initial": [[0.1, 0.2], [-1.0, 0.4]]}
    assert_allclose(
        result["seed"], MODEL.simulate(steps=10, rng=9, first_sample=2, **start).outputs[0, :, 0], atol=1e-7
    )


def test_a_state_can_be_saved_serialised_and_restored(tmp_path):
    fmu = loaded(exported(tmp_path, **START))
    fmu.instantiate()
    initialize(fmu)

    def outputs_after(start):
        fmu.doStep(start, 0.9)
        return fmu.getReal([1, 2])

    fmu.setReal([0], [0.6])
    first = outputs_after(0.0)
    fmu.setReal([0], [-0.4])
    state = fmu.getFMUstate()
    stored, second = fmu.serializeFMUstate(state), outputs_after(0.9)
    for restored in (state, fmu.deSerializeFMUstate(stored, ctypes.c_void_p())):
        fmu.setReal([0], [3.0])
        fmu.setFMUstate(restored)
        assert_array_equal([fmu.getReal([1, 2]), outputs_after(0.9)], [first, second])
        fmu.freeFMUstate(restored)
    fmu.reset()
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    assert fmu.getReal([0]) == [0.0]
    fmu.setReal([0], [0.6])
    assert outputs_after(0.0) == first
    expected = MODEL.simulate(inputs=np.repeat([0.6, -0.4], 9), rng=0, **START).outputs[0, 9::9]
    assert_allclose([first, second], expected, atol=1e-7)
    fmu.freeInstance()


def unstable(tmp_path):
    return exported(tmp_path, linear_model([[1e100]], [[1.0]], dt=0.1), initial=[1.0])


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda fmu: fmu.doStep(0.0, -0.1), "between 0 and 2^53 sample times, got -0.1"),
        (lambda fmu: fmu.doStep(0.0, np.nan), "got nan"),
        (lambda fmu: fmu.doStep(0.0, np.inf), "got inf"),
        (lambda fmu: fmu.doStep(np.inf, 0.1), "starts at time inf"),
        (lambda fmu: (fmu.doStep(0.0, 1e-4), fmu.doStep(0.0, 1e-4)), "the plant is at 0.0001"),
        (lambda fmu: fmu.doStep(0.0, 2.1), "stop time"),
        (lambda fmu: (fmu.terminate(), fmu.doStep(0.0, 0.1)), "terminated"),
        (lambda fmu: fmu.doStep(5.0, 0.1), "the plant is at 0"),
        (lambda fmu: fmu.doStep(0.0, 1.0), "diverged at step 4"),
        (lambda fmu: fmu.setReal([0], [np.nan]), "finite"),
        (lambda fmu: fmu.setInteger([0], [1]), "fixed"),
        (lambda fmu: fmu.setFMUstate(fmu.deSerializeFMUstate(b"some other bytes")), "not the state of a gpdm FMU"),
        (lambda fmu: fmu.getReal([99]), "value reference"),
    ],
)
def test_a_mistake_is_an_error_with_its_cause(tmp_path, capfd, mistake, words):
    with running(unstable(tmp_path), stop=2.0) as fmu, pytest.raises(FMICallException):
        mistake(fmu)
    assert words in capfd.readouterr().out


CALLS = {
    "set up": lambda fmu: fmu.setupExperiment(),
    "enter": lambda fmu: fmu.enterInitializationMode(),
    "exit": lambda fmu: fmu.exitInitializationMode(),
    "step": lambda fmu: fmu.doStep(0.0, 0.01),
    "diverge": lambda fmu: fmu.doStep(0.0, 1.0),
    "terminate": lambda fmu: fmu.terminate(),
    "input": lambda fmu: fmu.setReal([0], [1.0]),
    "parameter": lambda fmu: fmu.setReal([2], [1.0]),
    "output": lambda fmu: fmu.getReal([1]),
    "reset": lambda fmu: fmu.reset(),
}


@pytest.mark.parametrize(
    ("before", "allowed"),
    [
        ([], {"set up", "enter", "exit", "input", "parameter"}),
        (["enter"], {"set up", "exit", "input", "parameter"}),
        (["enter", "exit"], {"step", "input"}),
        (["enter", "exit", "diverge"], set()),
        (["enter", "exit", "terminate"], set()),
        (["enter", "exit", "diverge", "reset"], {"set up", "enter", "exit", "input", "parameter"}),
    ],
)
def test_each_phase_allows_its_own_calls_and_a_state_brings_its_phase_back(tmp_path, before, allowed):
    def succeeds(call):
        try:
            CALLS[call](fmu)
        except FMICallException:
            return False
        return True

    fmu = loaded(unstable(tmp_path))
    fmu.instantiate()
    assert [succeeds(call) for call in before] == [call != "diverge" for call in before]
    state, accepted = fmu.getFMUstate(), set()
    for call in CALLS:
        accepted |= {call} if succeeds(call) else set()
        fmu.setFMUstate(state)
    fmu.freeFMUstate(state)
    fmu.freeInstance()
    assert accepted == allowed | {"output", "terminate", "reset"}


def test_a_harmless_call_out_of_order_is_carried_out_with_a_warning(tmp_path, capfd):
    fmu = loaded(exported(tmp_path, **START))
    fmu.instantiate()
    leave, end = fmu.fmi2ExitInitializationMode, fmu.fmi2Terminate
    assert leave(fmu.component) == fmi2Warning
    assert "fmi2EnterInitializationMode should have been called" in capfd.readouterr().out
    fmu.doStep(0.0, 0.1)
    assert [end(fmu.component), end(fmu.component)] == [fmi2OK, fmi2Warning]
    assert "not running" in capfd.readouterr().out
    fmu.reset()
    fmu.enterInitializationMode()
    assert leave(fmu.component) == fmi2OK
    fmu.freeInstance()


def test_derivatives_are_refused_unless_none_is_named(tmp_path):
    with running(exported(tmp_path, **START)) as fmu:
        fmu.setRealInputDerivatives([], [], [])
        assert fmu.getRealOutputDerivatives([], []) == []
        with pytest.raises(FMICallException):
            fmu.setRealInputDerivatives([0], [1], [0.5])
        with pytest.raises(FMICallException):
            fmu.getRealOutputDerivatives([1], [1])


def test_a_refused_call_changes_nothing(tmp_path):
    with running(exported(tmp_path, **START), stop=0.2) as fmu:
        fmu.setReal([0], [0.6])
        fmu.doStep(0.0, 0.05)
        state = fmu.getFMUstate()
        damaged = fmu.deSerializeFMUstate(fmu.serializeFMUstate(state)[:-1])
        for mistake in (lambda: fmu.doStep(0.05, 0.2), lambda: fmu.setFMUstate(damaged)):
            with pytest.raises(FMICallException):
                mistake()
        for each in (state, damaged):
            fmu.freeFMUstate(each)
        fmu.doStep(0.05, 0.15)
        assert_allclose(fmu.getReal([1, 2]), MODEL.simulate(inputs=[0.6, 0.6], rng=0, **START).outputs[0, 2], atol=1e-7)


@pytest.mark.parametrize(
    ("uri", "found"),
    [
        ("file://{escaped}/", True),
        ("file:{escaped}", True),
        ("FILE://localhost{escaped}", True),
        ("file://{plain}", True),
        ("file://{escaped}/missing", False),
        ("data:{escaped}", False),
        ("file://", False),
        ("", False),
    ],
)
def test_the_resources_are_found_by_any_file_uri(tmp_path, capfd, uri, found):
    fmu = loaded(exported(tmp_path, **START))
    folder = "/" + Path(fmu.unzipDirectory, "resources").as_posix().lstrip("/")
    uri = uri.format(plain=folder, escaped=quote(folder, "/:")).encode()
    try:
        made = fmu.fmi2Instantiate(b"a", fmi2CoSimulation, fmu.guid.encode(), uri, ctypes.byref(defaultCallbacks), 0, 0)
        assert (made is not None) == found
        fmu.fmi2FreeInstance(made)
    finally:
        fmu.freeLibrary()
    assert found or re.search("cannot read|must be a file: URI", capfd.readouterr().out)


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"input_names": ["a", "y0"]}, "y0"),
        ({"output_names": ["a\tb", "c"]}, "control"),
        ({"observation": np.sin}, "Python function"),
    ],
)
def test_what_an_fmu_cannot_hold_is_refused(tmp_path, options, word):
    with pytest.raises(ValueError, match=word):
        gpdm.export_fmu(Case(0).model(**options), tmp_path / "plant.fmu", initial=[0, 0])
    assert not list(tmp_path.iterdir())


def test_the_default_binary_is_this_systems_and_another_systems_is_refused(tmp_path):
    assert fmpy.supported_platforms(exported(tmp_path, **START)) == [fmpy.platform]
    other = "darwin64" if fmpy.platform == "linux64" else "linux64"
    with pytest.raises(ValueError, match="is exported on that system"):
        gpdm.export_fmu(MODEL, tmp_path / "other.fmu", platforms=[other], **START)


@pytest.mark.skipif(WINDOWS, reason="needs C++17, which the MinGW of .ci/long lacks")
def test_the_runtime_compiles_against_the_standards_own_headers():
    source, headers = Path(__file__).parents[3] / "cpp", Path(fmpy.__file__).parent / "c-code"
    includes = [f"-I{folder}" for folder in (source / "include", source / "src", headers)]
    command = [
        *compiler("c++"),
        "-std=c++17",
        "-fsyntax-only",
        "-DGPDM_STANDARD_FMI_HEADERS",
        *includes,
        source / "fmu" / "fmi2.cpp",
    ]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr

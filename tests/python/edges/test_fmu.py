import ctypes
import subprocess
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu
from numpy.testing import assert_allclose, assert_array_equal

import gpdm
from reference import Case, linear_model

NAMES = {"input_names": ['a<b & "c"'], "output_names": ["seed", "Füllstand 100%"]}
MODEL = gpdm.OutputErrorModel(
    Case(0, columns=6).gp(), output_lags=2, input_lags=2, dt=0.1, observation=gpdm.Observation(None, 0.01), **NAMES
)
START = {"initial": [[0.1, 0.2], [0.3, 0.4]], "past_inputs": [0.5], "memory": 4}


def exported(tmp_path, model=MODEL, **options):
    path = str(tmp_path / "plant.fmu")
    gpdm.export_fmu(model, path, **options)
    assert validate_fmu(path) == []
    return path


def instance(path):
    description = fmpy.read_model_description(path)
    folder = fmpy.extract(path, Path(path).parent / "with space ü%")
    fmu = FMU2Slave(
        guid=description.guid, unzipDirectory=str(folder), modelIdentifier=description.coSimulation.modelIdentifier
    )
    fmu.instantiate()
    fmu.setupExperiment(startTime=0.0, stopTime=2.0)
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    return fmu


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
    fmu = instance(exported(tmp_path, **START))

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


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda fmu: fmu.doStep(0.0, 0.15), "not a positive multiple of the model's sample time dt = 0.1"),
        (lambda fmu: fmu.doStep(0.0, 0.0), "not a positive multiple"),
        (lambda fmu: fmu.doStep(0.0, 2.1), "stop time"),
        (lambda fmu: (fmu.terminate(), fmu.doStep(0.0, 0.1)), "terminated"),
        (lambda fmu: fmu.doStep(5.0, 0.1), "the plant is at 0"),
        (lambda fmu: fmu.doStep(0.0, 1.0), "diverged at step 4"),
        (lambda fmu: fmu.setReal([0], [np.nan]), "finite"),
        (lambda fmu: fmu.setInteger([0], [1]), "fixed"),
        (lambda fmu: fmu.getReal([99]), "value reference"),
    ],
)
def test_a_mistake_is_an_error_with_its_cause(tmp_path, capfd, mistake, words):
    fmu = instance(exported(tmp_path, linear_model([[1e100]], [[1.0]], dt=0.1), initial=[1.0]))
    with pytest.raises(FMICallException):
        mistake(fmu)
    fmu.freeInstance()
    assert words in capfd.readouterr().out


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


def test_the_runtime_compiles_against_the_standards_own_headers():
    source, headers = Path(__file__).parents[3] / "cpp", Path(fmpy.__file__).parent / "c-code"
    includes = [f"-I{folder}" for folder in (source / "include", source / "src", headers)]
    command = [
        "c++",
        "-std=c++17",
        "-fsyntax-only",
        "-DGPDM_STANDARD_FMI_HEADERS",
        *includes,
        source / "fmu" / "fmi2.cpp",
    ]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr

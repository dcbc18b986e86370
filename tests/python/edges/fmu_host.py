"""A model for the FMU's tests, and FMPy as its importer."""

from contextlib import contextmanager
from pathlib import Path

import fmpy
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu

import gpdm
from reference import Case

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


def loaded(path):
    """The binary, with no instance yet."""
    folder = fmpy.extract(path, Path(path).parent / "with space ü%")
    description = fmpy.read_model_description(path)
    return FMU2Slave(
        guid=description.guid, unzipDirectory=str(folder), modelIdentifier=description.coSimulation.modelIdentifier
    )


def initialize(fmu, start=0.0, stop=None):
    fmu.setupExperiment(startTime=start, stopTime=stop)
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()


@contextmanager
def running(path, start=0.0, stop=None):
    fmu = loaded(path)
    fmu.instantiate()
    try:
        initialize(fmu, start, stop)
        yield fmu
    finally:
        fmu.freeInstance()

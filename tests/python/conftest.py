import os
import subprocess
import sys
import textwrap

import pytest
from hypothesis import settings

import gpdm
from plants import valve_log

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def thomas():
    return gpdm.case_studies.thomas.model()


@pytest.fixture(scope="session")
def hidden():
    return gpdm.HiddenStateModel.fit(*valve_log(0), dt=0.5, input_names=["valve"], output_names=["flow"])


@pytest.fixture(scope="session")
def closed_loop():
    study = gpdm.case_studies.thomas
    return {"initial": study.INITIAL, "controller": gpdm.LinearFeedback(study.GAIN)}


@pytest.fixture
def python(tmp_path):
    """Runs code in a fresh interpreter that can import `reference`, and gives what it printed."""

    def run(code, **environment):
        path = os.pathsep.join([os.path.dirname(__file__), *filter(None, [os.environ.get("PYTHONPATH")])])
        result = subprocess.run(
            [sys.executable, "-c", textwrap.dedent(code)],
            cwd=tmp_path,
            env={**os.environ, "PYTHONPATH": path, **environment},
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    return run

import pytest

from gpdm.cli import main


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    """Runs a command in the test's folder, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            status = main(words)
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run

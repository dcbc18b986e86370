import pytest


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    """Puts text or bytes in a file whose extension tells nothing."""
    path = tmp_path_factory.mktemp("logs") / "run.log"

    def write(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write

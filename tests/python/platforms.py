"""The reasons for which a test is skipped on some systems, and what the tests must spell differently there."""

import os
import shlex
import shutil
import subprocess
import sys

import pytest

WINDOWS = sys.platform == "win32"
needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's /proc")
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="Windows has no fork")
posix_files = pytest.mark.skipif(WINDOWS, reason="needs POSIX's file names, links, modes or mounts")
windows_only = pytest.mark.skipif(not WINDOWS, reason="tests what only Windows does")
CROSS_BUILD = "tests the cross-build of the FMU's DLL, which Windows' own wheel ships"


def compiler(name):
    """The command for "cc" or "c++". Without one, the test is skipped."""
    command = shlex.split(os.environ.get({"cc": "CC", "c++": "CXX"}[name], name), posix=not WINDOWS)
    if not shutil.which(command[0]):
        pytest.skip(f"needs the compiler {name}")
    return command


def shared_library(source, *flags):
    """Compiles a C file, and gives the library's path."""
    library = source.with_suffix(".dll" if WINDOWS else ".so")
    command = [*compiler("cc"), *flags, "-shared", *["-fPIC"] * (not WINDOWS), source.name, "-lm", "-o", library.name]
    result = subprocess.run(command, cwd=source.parent, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return str(library)

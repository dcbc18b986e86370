"""MAT files of version 7.3, which are HDF5.

One wrong byte can make the HDF5 library crash or loop for ever, so a child process opens the file. For each variable
it answers with a line of JSON, and then the array's bytes.
"""

import json
import math
import signal
import subprocess
import sys

import numpy as np

from ..._support.extras import optional
from ..arrays import add_array
from ..faults import Refusal, damaged
from ..table import Table

_CHILD = f"import sys; sys.path[:] = sys.argv[1:]; from {__package__}.hdf5_child import main; main()"


def is_mat_hdf5(data: bytes) -> bool:
    return data.startswith(b"MATLAB 7.") or data[124:128] in (b"\x00\x02IM", b"\x02\x00MI")


def read_mat_hdf5(data: bytes) -> Table:
    optional("h5py", "hdf5")
    answer = _ask_child(data)
    table = Table()
    start = 0
    while start < len(answer):
        end = answer.index(b"\n", start)
        message, start = json.loads(answer[start:end]), end + 1
        if "refusal" in message:
            raise Refusal(message["refusal"])
        if "reason" in message:
            table.skip(message["name"], message["reason"], warn=message["warn"])
            continue
        values = np.frombuffer(answer, message["dtype"], math.prod(message["shape"]), start)
        start += values.nbytes
        add_array(table, message["name"], values.reshape(message["shape"]).T)  # MATLAB's axes are stored in reverse.
    return table


def _ask_child(data: bytes) -> bytes:
    child = subprocess.run([sys.executable, "-c", _CHILD, *map(str, sys.path)], input=data, capture_output=True)
    if child.returncode == -signal.SIGKILL:
        raise Refusal("the process that read the MAT file was killed, perhaps for memory; save fewer variables in it")
    if child.returncode < 0:
        fault = "never finishes reading it" if child.returncode == -signal.SIGPROF else "crashes on it"
        raise damaged("MAT file", f"the HDF5 library {fault}")
    if child.returncode:
        cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise OSError(f"{sys.executable} could not be run to read a MAT 7.3 file: {cause}")
    return child.stdout

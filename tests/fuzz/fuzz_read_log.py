"""Fuzzes `gpdm.read_log`: whatever the file holds, only ValueError may escape.

    pip install atheris
    python tests/fuzz/fuzz_read_log.py CORPUS_FOLDER -max_total_time=600 -max_len=2048 -timeout=10

The folder is created and seeded. To replay a finding, pass its file instead.
"""

import io
import sys
import tempfile
import warnings
from pathlib import Path

import atheris
import numpy as np
from scipy.io import savemat

with atheris.instrument_imports(include=["gpdm"]):
    import gpdm

TEXTS = [
    "t,u,y\n0,1.5,2\n0.5,NA,3\n,,\n1,-2e-3,\n",
    'sep=;\nRig 4\n\n"t";"Höhe\n(m)";note\ns;m;\n0,5;1.234,5;"a;b"\n1,0;2,5;\n',
    "# t (s) y\n% note\n 0  1.0D+00\n 1\t2.50\n 2 2.50\n3 2.50\n4 2.50\n5 2.50\n6 2.5",
    "stamp\ty\n2024-03-01T23:59:59.5+01:00\t1\n2024-03-02 00:00:00Z\t2\n",
    "date|time|y\n01/02/2024|11:59:59 PM|1\n13/02/2024|12:00:00 AM|2\n",
    ',0,1\n"Jan 31, 2024",59:59.5,1\n"Feb 1, 2024",00:00.5,2\n',
    "level\n1,5\n\n2,25\n",
]


def seeds() -> list[bytes]:
    files = [text.encode(encoding) for text in TEXTS for encoding in ("utf-8", "utf-16", "cp1252")]
    plain = {"u": np.arange(3, dtype=np.int16), "y": np.ones((2, 3)), "z": 1j, "note": "ab"}
    nested = {"s": {"a": np.ones(2, np.float32), "c": np.array([np.ones(2), "b"], object)}}
    for variables, options in [(plain, {"format": "4"}), (plain, {}), (nested, {}), (nested, {"do_compression": True})]:
        buffer = io.BytesIO()
        savemat(buffer, variables, **options)
        files.append(buffer.getvalue())
    return files


def read(path: Path, data: bytes) -> None:
    path.write_bytes(data)
    options = [{}, {}, {}, {"decimal": ","}, {"decimal": "."}, {"delimiter": " "}, {"encoding": "cp932"}][len(data) % 7]
    try:
        log = gpdm.read_log(path, **options)
    except ValueError as error:
        message = str(error)
    else:
        assert log
        assert all(column.dtype == np.float64 and column.ndim == 1 and column.size for column in log.values())
        return
    # A ValueError from Python, NumPy or SciPy would name neither the line nor the cause.
    assert message.removeprefix(f"{path}: ").startswith(("line ", "the ", "no ", "reading ", "unpacking ")), message


def main() -> None:
    for argument in sys.argv[1:]:
        if not argument.startswith("-") and not Path(argument).is_file():
            Path(argument).mkdir(parents=True, exist_ok=True)
            for index, seed in enumerate(seeds()):
                Path(argument, f"seed-{index}").write_bytes(seed)
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as folder:
        warnings.filterwarnings("ignore", message=".*fuzzed-log: ", category=UserWarning)
        atheris.Setup(sys.argv, lambda data: read(Path(folder, "fuzzed-log"), data))
        atheris.Fuzz()


if __name__ == "__main__":
    main()

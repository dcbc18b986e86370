"""Fuzzes `gpdm.read_log`: whatever the file holds, only ValueError may escape.

    pip install atheris ".[excel,parquet,hdf5]"
    python tests/fuzz/fuzz_read_log.py CORPUS_FOLDER -max_total_time=600 -max_len=2048 -timeout=10

The folder is created and seeded. To replay a finding, pass its file instead.
"""

import gzip
import io
import sys
import tempfile
import warnings
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import atheris
import numpy as np
import openpyxl
import pyarrow.parquet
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
    "X,A,Start,Increment,\nSequence,Volt,-1e-3,2e-5\n0,1.5,\n1,2.5,\n2,2,\n",
    "Points,4,,0,1,\nStep,1,,1,2,\nHorizontal Units,s,,2,3,\n,,,3,4,\n,,,4,5,\n,,,5,6,\n",
    "TraceName,A,B\nVUnit,V,A\nHOffset,0,0\nHResolution,1,1\n,1,2\n,3,4\n",
    "x-axis,1,3\nsecond,Volt,Volt\n0,1,2\n1,#DIV/0!,3\n2,1,1\n3,2,2\n,,\nTotal,4,8\n",
    "5\n10:00:00.100 -> 1,2\n10:00:00.200 -> 2,3\n10:00:00.300 -> 3,5\n",
    "5,b:2\n[2024-01-02 10:00:00] a:1,b=2.5\n[2024-01-02 10:00:01] a:2,b=nan\n[2024-01-02 10:00:02] a:3,b=1\n",
    "Time,In,,Out,\n,T,p,T,p\n0,1,2,3,+ 4\n1,2,2,3,- 4\n2,1,1,1,1\n3,2,2,2,2\n,,,,\n,Mean,,,\n,1.5,7,,\n",
    "Points,2\nScale,1\nMode,Fast\nData:,\nThu Jun 30 23:59:59 2022,20220630T235959\n30-Jun-22 23.59.59,10:00:00:250\n",
    "LabVIEW Measurement\n***End_of_Header***\n"
    + "Date\t2024/01/02\nTime\t10:00:00\nX0\t0\nDelta_X\t0.5\n***End_of_Header***\nX_Value\ty\tComment\n\t1\n\t2\n" * 2,
]
# Checksums stop a mutated archive at the door, so an input that starts with one of these is packed after mutation.
SHEET, PACKED = b"<worksheet", b"gzip:"
SHEET_PART = "xl/worksheets/sheet1.xml"


def saved(save) -> bytes:
    buffer = io.BytesIO()
    save(buffer)
    return buffer.getvalue()


def workbook() -> dict[str, bytes]:
    book = openpyxl.Workbook()
    for row in [["Rig 4"], ["at", "y", "run"], *([datetime(2024, 1, k), k / 2, timedelta(k)] for k in (1, 2)), ["=B3"]]:
        book.active.append(row)
    with zipfile.ZipFile(io.BytesIO(saved(book.save))) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


PARTS = workbook()


def packed(data: bytes) -> bytes:
    if not data.startswith(SHEET):
        return gzip.compress(data.removeprefix(PACKED)) if data.startswith(PACKED) else data
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in (PARTS | {SHEET_PART: data}).items():
            archive.writestr(name, content)
    return buffer.getvalue()


def seeds() -> list[bytes]:
    files = [text.encode(encoding) for text in TEXTS for encoding in ("utf-8", "utf-16", "cp1252")]
    plain = {"u": np.arange(3, dtype=np.int16), "y": np.ones((2, 3)), "z": 1j, "note": "ab"}
    nested = {"s": {"a": np.ones(2, np.float32), "c": np.array([np.ones(2), "b"], object)}}
    for variables, options in [(plain, {"format": "4"}), (plain, {}), (nested, {}), (nested, {"do_compression": True})]:
        buffer = io.BytesIO()
        savemat(buffer, variables, **options)
        files.append(buffer.getvalue())
    result = {"Aclass": ["Atrajectory", "1.1"], "name": ["time", "x", "k"], "description": ["[s]", "[m]", "[1]"]}
    result |= {"dataInfo": [[0, 1], [2, -2], [1, 2]], "data_1": np.ones((2, 2)), "data_2": np.eye(3)}
    stamps = np.arange(2).astype("M8[ms]")
    table = pyarrow.table({"t": stamps, "y": [1.5, None], "mode": ["a", "1"]})
    return [
        *files,
        saved(lambda file: savemat(file, result, format="4")),
        saved(lambda file: np.savez_compressed(file, t=stamps, **plain)),
        saved(lambda file: np.save(file, np.zeros(2, [("t", "m8[s]"), ("y", "f4", 3), ("mode", "U2")]))),
        saved(lambda file: pyarrow.parquet.write_table(table, file, compression="none")),
        gzip.compress(files[0]),
        PACKED + files[0],
        PARTS[SHEET_PART],
    ]


def read(path: Path, data: bytes) -> None:
    path.write_bytes(packed(data))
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
    cause = message.removeprefix(f"{path}: ").removeprefix("sheet 'Sheet': ")
    assert cause.startswith(("line ", "the ", "no ", "reading ", "unpacking ")), message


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

"""Parquet, NumPy and MAT 7.3 files give the columns that were stored."""

from datetime import time
from decimal import Decimal

import h5py
import numpy as np
import pandas
import pyarrow
import pytest

import gpdm
from gpdm._logs import read_table
from log_files import assert_log, mat73, npz, parquet, saved

pytestmark = pytest.mark.filterwarnings("error")

nan = np.nan
STAMPS = np.array(["NaT", "2024-05-01T00:00:00.000000001", "2024-05-01T00:00:01.5"], "M8[ns]")
SECONDS = [nan, 0, 1.499999999]


def test_parquet_types(write):
    columns = {
        "at": pyarrow.array(STAMPS, pyarrow.timestamp("ns", "UTC")),
        "n": [1, None, 2**60],
        "on": [True, None, False],
        "p (bar)": [Decimal("1.1"), Decimal("0.7"), None],
        "pose": [{"x": 1.5}, None, {"x": 2.5}],
        "clock": [time(23, 59, 59), None, time(0, 0, 1)],
        "typed": ["1.5", None, " 2 "],
        "mode": ["a", "b", "a"],
        "burst": [[1], [2, 3], []],
    }
    with pytest.warns(UserWarning, match="'burst' is left out: it holds lists"):
        table = read_table(write(parquet(columns, row_group_size=2)))
    expected = {"at": SECONDS, "n": [1, nan, 2**60], "on": [1, nan, 0], "p (bar)": [1.1, 0.7, nan]}
    assert_log(table.columns, expected | {"pose.x": [1.5, nan, 2.5], "clock": [0, nan, 2], "typed": [1.5, nan, 2]})
    assert table.clock_columns == ["at", "clock"]
    assert table.units["p (bar)"] == "bar"
    assert set(table.skipped) == {"mode", "burst"}


@pytest.mark.parametrize("encoding", [None, "PLAIN", "DELTA_LENGTH_BYTE_ARRAY", "DELTA_BYTE_ARRAY"])
@pytest.mark.parametrize("group", [300, 1000])
def test_parquet_strings_in_any_encoding_and_place(write, encoding, group):
    y = np.arange(700) / 2
    columns = {"typed": list(map(str, y)), "pose": [{"frame": "map", "x": str(x), "y": x} for x in y]}
    options = {"use_dictionary": False, "column_encoding": dict.fromkeys(["typed", "pose.x"], encoding)}
    content = parquet(columns, row_group_size=group, **options if encoding else {})
    assert_log(gpdm.read_log(write(content)), {"typed": y, "pose.x": y, "pose.y": y})


def test_parquet_strings_under_a_repeated_name(write):
    table = pyarrow.table([["1.5", "2"], [3, 4]], ["y", "y"])
    assert_log(gpdm.read_log(write(parquet(table))), {"y": [1.5, 2], "y.1": [3, 4]})


@pytest.mark.parametrize("frequency", ["ms", "15min", "h", "D", "W", "M", "Q-NOV", "Y"])
def test_pandas_periods_are_seconds(write, frequency):
    periods = pandas.period_range("2023-11-01", periods=5, freq=frequency, name="at").insert(2, pandas.NaT)
    seconds = (periods.to_timestamp() - periods[0].to_timestamp()).total_seconds()
    path = write(saved(pandas.DataFrame({"y": np.ones(6)}, periods).to_parquet))
    assert_log(gpdm.read_log(path), {"y": np.ones(6), "at": seconds}, 1e-12)


def test_periods_are_known_in_a_process_where_pandas_has_not_registered_them(python, tmp_path):
    pandas.DataFrame({"at": pandas.period_range("2024", periods=2, freq="h")}).to_parquet(tmp_path / "log")
    code = "import gpdm; print(*gpdm.read_log('log')['at'])"
    assert python(code).split() == ["0.0", "3600.0"]


def test_a_named_pandas_index_is_a_column(write):
    frame = pandas.DataFrame({"y": [1.5, 2.5]}, pandas.RangeIndex(10, 20, 5, name="ms"))
    assert_log(gpdm.read_log(write(saved(frame.to_parquet))), {"ms": [10, 15], "y": [1.5, 2.5]})


def test_numpy_arrays(write):
    y = np.arange(6).reshape(3, 2)
    records = np.array([(1, 2.5), (3, 4.5)], [("k", ">i2"), ("v", "f4")])
    content = npz(at=STAMPS, y=y, dt=0.5, run=records, typed=["1.5", "22.25"], note="cold", z=[1j], none=[])
    table = read_table(write(content))
    expected = {"at": SECONDS, "y.0": y[:, 0], "y.1": y[:, 1], "dt": [0.5], "run.k": [1, 3], "run.v": [2.5, 4.5]}
    assert_log(table.columns, expected | {"typed": [1.5, 22.25]})
    assert (table.clock_columns, list(table.skipped)) == (["at"], ["note", "z", "none"])
    assert_log(gpdm.read_log(write(saved(np.save, y.T))), {"0": y[:, 0], "1": y[:, 1]})


def test_mat_73_variables(write, tmp_path):
    (tmp_path / "other").write_bytes(np.ones(3).tobytes())

    def fill(file):
        def put(name, values, kind="double", **marks):
            node = file.create_group(name) if values is None else file.create_dataset(name, data=values)
            node.attrs.update({"MATLAB_class": np.bytes_(kind), **marks})
            return node.ref

        put("y", [[1.0, 4], [2, 5], [3, 6]])
        put("run", None, "struct")
        put("run/on", np.uint8([[1, 0]]), "logical")
        items = np.array([[put("#refs#/a", [[7.0, 8]]), put("#refs#/b", [[9.0]])]], h5py.ref_dtype)
        put("c", items, "cell")
        put("s", None, "struct")
        file["s/v"] = items
        put("note", np.uint16([[104], [105]]), "char")
        put("none", np.uint64([0, 3]), MATLAB_empty=1)
        put("when", np.uint32([[3, 2, 1, 1, 1, 1]]), "datetime")
        put("z", np.zeros((1, 2), [("real", "f8"), ("imag", "f8")]))
        put("sparse", None, MATLAB_sparse=3)
        file.create_dataset("raw", (3,), "f8", external=str(tmp_path / "other"))
        file["link"] = h5py.ExternalLink(str(tmp_path / "other"), "/")

    with pytest.warns(UserWarning, match="'(raw|link)' is left out: it is stored in another file"):
        table = read_table(write(mat73(fill)))
    expected = {"c.0": [7, 8], "c.1": [9], "run.on": [1, 0], "s.0.v": [7, 8], "s.1.v": [9]}
    assert_log(table.columns, expected | {"y.0": [1, 2, 3], "y.1": [4, 5, 6]})
    assert set(table.skipped) == {"note", "none", "when", "z", "sparse", "raw", "link"}

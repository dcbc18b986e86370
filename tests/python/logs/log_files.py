"""What the tests of the log reader share."""

import io
import re
import zipfile

import h5py
import numpy as np
import openpyxl
import pyarrow.parquet
from numpy.testing import assert_allclose
from scipy.io import savemat


def assert_log(log, expected, tolerance=0):
    assert type(log) is dict
    assert list(log) == list(expected)
    for name, values in expected.items():
        assert log[name].dtype == np.float64
        assert log[name].shape == (len(values),)
        assert_allclose(log[name], np.asarray(values, float), rtol=tolerance, atol=tolerance, err_msg=name)


def mat(variables, **options):
    buffer = io.BytesIO()
    savemat(buffer, variables, **options)
    return buffer.getvalue()


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def xlsx(rows=None, *, hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, content in (sheets or {"Log": rows}).items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in content:
            sheet.append(list(row))
    return saved(book.save)


def parquet(columns, **options):
    return saved(pyarrow.parquet.write_table, pyarrow.table(columns), last=True, **options)


def npz(**arrays):
    return saved(np.savez_compressed, **arrays)


def mat73(fill):
    """`fill` is given the HDF5 file."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=512) as file:
        fill(file)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + buffer.getvalue()[128:]


def saved(save, *arguments, last=False, **options):
    """The bytes that `save` writes to the file that is its first argument, or its last."""
    buffer = io.BytesIO()
    save(*((*arguments, buffer) if last else (buffer, *arguments)), **options)
    return buffer.getvalue()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def edited(content, old, new):
    """A zip archive with some bytes replaced in its members."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(re.search(old, member) for member in members.values())
    return zipped({name: re.sub(old, new, member) for name, member in members.items()})

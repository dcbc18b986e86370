"""Parquet files, through pyarrow."""

import json
from contextlib import suppress
from typing import Any

import numpy as np

from .._support.extras import optional
from .arrays import add_vector
from .faults import library_faults
from .memory import require_room
from .table import Table
from .text.layout import column_names
from .text.read import add_texts

_KIND = "Parquet file"
_OLDEST = 16  # Releases before 14.0.1 unpickle a file's extension types.


def read_parquet(data: bytes, decimal: str | None) -> Table:
    parquet, arrow = optional("pyarrow.parquet", "parquet"), optional("pyarrow", "parquet")
    if int(arrow.__version__.partition(".")[0]) < _OLDEST:
        raise ImportError(f"this needs pyarrow {_OLDEST} or newer: run `pip install --upgrade pyarrow`")
    table = Table()
    with library_faults(_KIND):
        layout = parquet.ParquetFile(arrow.BufferReader(data))
        require_room(_cost(layout.metadata), f"unpacking the {_KIND}")
        # Lists and maps are not read, since no count of rows bounds their size.
        lists = [field.name for field in layout.schema_arrow if _has_list(arrow, field.type)]
        for name in lists:
            table.skip(name, "it holds lists; save each channel as a column of numbers", warn=True)
        wanted = [name for name in dict.fromkeys(layout.schema_arrow.names) if name not in lists] if lists else None
        # Kept as a dictionary, a long string that every row repeats is held once.
        strings = [column.path for column in layout.schema if column.physical_type == "BYTE_ARRAY"]
        file = parquet.ParquetFile(arrow.BufferReader(data), read_dictionary=strings, page_checksum_verification=True)
        stored = file.read(wanted, use_threads=False)
        stored.validate(full=True)
        if not stored.num_rows:
            return table
        _add_range_index(table, stored)
        while any(arrow.types.is_struct(field.type) for field in stored.schema):
            stored = stored.flatten()
        for name, column in zip(column_names(stored.column_names, stored.num_columns), stored.columns):
            _add_column(arrow, table, name, column, decimal)
    return table


def _cost(metadata: Any) -> float:
    """Runs are stored as counts, so a small file may hold any number of values."""
    total = 0
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        total += 2 * max(group.total_byte_size, 0)
    widths = (max(column.length, 8) + 16 for column in map(metadata.schema.column, range(metadata.num_columns)))
    return float(total + max(metadata.num_rows, 0) * sum(widths))


def _has_list(arrow: Any, kind: Any) -> bool:
    kind = getattr(kind, "storage_type", kind)
    if arrow.types.is_struct(kind):
        return any(_has_list(arrow, field.type) for field in kind)
    return bool(kind.num_fields)


def _add_range_index(table: Table, stored: Any) -> None:
    """pandas keeps an evenly spaced index of integers in its notes alone. One with a name is a column."""
    with suppress(KeyError, TypeError, ValueError):
        for index in json.loads(stored.schema.metadata[b"pandas"])["index_columns"]:
            if isinstance(index, dict) and index["name"] and index["name"] not in stored.column_names:
                values = range(index["start"], index["stop"], index["step"])
                if len(values) == stored.num_rows:
                    table.columns[str(index["name"])] = values.start + values.step * np.arange(len(values), dtype=float)


def _add_column(arrow: Any, table: Table, name: str, column: Any, decimal: str | None) -> None:
    types, kind = arrow.types, column.type
    if types.is_dictionary(kind) and (types.is_string(kind.value_type) or types.is_large_string(kind.value_type)):
        cells: list[str] = []
        for chunk in column.chunks:
            words = [*(word or "" for word in chunk.dictionary.to_pylist()), ""]
            cells += map(words.__getitem__, chunk.indices.cast("int64").fill_null(-1).to_numpy().tolist())
        add_texts(table, name, cells, decimal)
    elif types.is_floating(kind) or types.is_integer(kind) or types.is_boolean(kind) or types.is_null(kind):
        add_vector(table, name, column.cast("float64", safe=False).to_numpy())
    elif types.is_decimal(kind):  # A direct cast may be off in the last digit.
        add_vector(table, name, column.cast("string").cast("float64").to_numpy())
    elif types.is_timestamp(kind) or types.is_date(kind) or types.is_duration(kind):
        add_vector(table, name, column.to_numpy())
    elif types.is_time(kind):  # As text, it may pass midnight.
        add_texts(table, name, column.cast("string").fill_null("").to_pylist(), decimal)
    else:
        table.skip(name, f"it is of type {kind}, which is not a number or a time")

"""Parquet files, through pyarrow."""

import json
from contextlib import suppress
from typing import Any

import numpy as np

from .._support.extras import optional
from .arrays import add_vector
from .faults import library_faults
from .memory import require_room
from .periods import period_starts
from .table import Table
from .text.layout import column_names
from .text.read import add_texts

_KIND = "Parquet file"
_DELTA = {"DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"}
_FEW = 256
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
        if not (batches := _batches(parquet, arrow, data, layout.metadata, wanted)):
            return table
        stored = arrow.Table.from_batches(batches).replace_schema_metadata(layout.schema_arrow.metadata)
        stored.validate(full=True)
        _add_range_index(table, stored)
        while any(arrow.types.is_struct(field.type) for field in stored.schema):
            stored = stored.flatten()
        for name, field, column in zip(
            column_names(stored.column_names, stored.num_columns), stored.schema, stored.columns
        ):
            if (frequency := _period_frequency(field)) is None:
                _add_column(arrow, table, name, _storage(arrow, column), decimal)
            else:
                _add_periods(table, name, _storage(arrow, column), frequency)
    return table


def _batches(parquet: Any, arrow: Any, data: bytes, metadata: Any, wanted: list[str] | None) -> list[Any]:
    """Kept as a dictionary, a long string that every row repeats is held once.

    pyarrow can keep one only within a row group, and not from the delta encodings or for a name that repeats. In such
    a file the strings come a few rows at a time, and are counted as they do.
    """
    groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
    paths = [column.path for column in metadata.schema]
    strings = [place for place, column in enumerate(metadata.schema) if column.physical_type == "BYTE_ARRAY"]
    counted = any(
        paths.count(paths[place]) > 1 or any(_DELTA.intersection(group.column(place).encodings) for group in groups)
        for place in strings
    )
    compact = [] if counted else [paths[place] for place in strings]
    file = parquet.ParquetFile(arrow.BufferReader(data), read_dictionary=compact, page_checksum_verification=True)
    batches, size, rows = [], 0, 0
    for place, group in enumerate(groups):
        for batch in file.iter_batches(_FEW if counted else max(group.num_rows, 1), [place], wanted, use_threads=False):
            batches.append(batch)
            if counted and batch.num_rows:
                size, rows = size + batch.nbytes, rows + batch.num_rows
                if len(batches).bit_count() == 1 or len(batches) % 64 == 0:
                    require_room(2 * size * metadata.num_rows / rows - size, f"unpacking the {_KIND}")
    return batches if any(batch.num_rows for batch in batches) else []


def _storage(arrow: Any, column: Any) -> Any:
    """The values under an extension type."""
    if not hasattr(column.type, "storage_type"):
        return column
    return arrow.chunked_array([chunk.storage for chunk in column.chunks], column.type.storage_type)


def _period_frequency(field: Any) -> str | None:
    """pyarrow knows pandas' type only once pandas has registered it, and otherwise leaves its notes on the field."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return str(field.type.freq)
    notes = field.metadata or {}
    if notes.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(notes[b"ARROW:extension:metadata"])["freq"])
    return None


def _add_periods(table: Table, name: str, column: Any, frequency: str) -> None:
    not_a_time = np.iinfo(np.int64).min
    if (starts := period_starts(column.cast("int64").fill_null(not_a_time).to_numpy(), frequency)) is None:
        table.skip(name, f"it holds periods of {frequency!r}; convert them with to_timestamp", warn=True)
    else:
        add_vector(table, name, starts)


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
    if types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind):
        column = arrow.chunked_array([chunk.cast("large_string").dictionary_encode() for chunk in column.chunks])
        kind = column.type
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

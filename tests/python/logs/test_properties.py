"""However a table is dressed or packed, each value comes back under its own name."""

import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpdm
from log_files import assert_log, lines, mat, npz, parquet, xlsx

NAMES = ["load", "Valve position", "T in", "Höhe", "cell 2", "speed (rpm)"]
WORDS = ["Bench", "run", "2", "17.5", "06/07/2022", "09:30:00", "at"]


@st.composite
def tables(draw, numbers):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=4, unique=True))
    height = draw(st.integers(3, 8))
    return {name: draw(st.lists(numbers, min_size=height, max_size=height)) for name in names}


def rows(table):
    return [list(table), *zip(*table.values())]


EIGHTHS = st.integers(-4000, 4000).map(lambda count: count / 8)
TITLES = st.lists(st.lists(st.sampled_from(WORDS), min_size=1, max_size=4).map(" ".join), max_size=2)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=150)
@given(tables(EIGHTHS), TITLES, st.sampled_from(["\t", ";", ",", "|", xlsx]), st.booleans(), st.booleans())
def test_titles_and_totals_move_nothing(write, table, titles, form, stamped, total):
    expected = table
    if stamped:
        count = range(len(rows(table)) - 1)
        table, expected = {"Log time": [f"07.06.2022 09:30:0{k}" for k in count]} | table, {"Log time": count} | table
    content = [*zip(titles), *rows(table), *[["Total", *[1] * (len(table) - 1)]] * total]
    assert_log(gpdm.read_log(write(xlsx(content) if form is xlsx else lines(content, form))), expected)


FORMS = [lambda table: lines(rows(table)).encode(), lambda table: npz(**table), parquet]
FORMS += [lambda table: xlsx(rows(table)), mat]


@pytest.mark.parametrize("form", FORMS, ids=["text", "npz", "parquet", "xlsx", "mat"])
@given(table=tables(st.floats(-1e30, 1e30)), packed=st.booleans())
def test_every_format_gives_the_same_columns(write, form, table, packed):
    table = {"k": list(range(len(rows(table)) - 1))} | {name.replace("ö", "o"): table[name] for name in table}
    content = form(table)
    # openpyxl writes 16 digits.
    assert_log(gpdm.read_log(write(gzip.compress(content) if packed else content)), table, 1e-15)

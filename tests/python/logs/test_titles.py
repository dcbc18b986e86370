"""Numbers in titles, footers and notes never move a value under another name."""

import pytest

import gpdm
from log_files import assert_log

pytestmark = pytest.mark.filterwarnings("error")

ROWS = [[f"02.05.2023 08:30:0{k}", f"{k}.5", f"{20 - k}"] for k in range(6)]
EXPECTED = {"Stamp": range(6), "Fan speed": [k + 0.5 for k in range(6)], "Draft": range(20, 14, -1)}
TITLES = ["Kiln 4", "Kiln 4 run 12", "Saved 05/02/2023 08:29:11", "\n".join(f"Gain {k} is 1{k}.25" for k in range(30))]


@pytest.mark.parametrize("delimiter", ["\t", " ; ", " | ", ", "])
@pytest.mark.parametrize("title", TITLES, ids=range(len(TITLES)))
def test_a_title_does_not_choose_the_delimiter(write, title, delimiter):
    lines = [title, *(delimiter.join(row) for row in [list(EXPECTED), *ROWS])]
    assert_log(gpdm.read_log(write("\n".join(lines) + "\n")), EXPECTED)


def test_nor_does_a_footer(write):
    text = "".join("\t".join(row) + "\n" for row in [list(EXPECTED), *ROWS]) + "Stopped after 6 rows\n"
    with pytest.warns(UserWarning, match="line 8: .*footer"):
        assert_log(gpdm.read_log(write(text)), EXPECTED)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Kiln 4\nphase\tfan speed\ty\nstep 1\t5\t7\nstep 2\t6\t8\n", {"fan speed": [5, 6], "y": [7, 8]}),
        ("Kiln 4\nt\tfan speed\n1\t5\n", {"t": [1], "fan speed": [5]}),
        ("02.05.2023\na,b\n1,5\n2,25\n", {"a": [1, 2], "b": [5, 25]}),
        # Here spaces do part the numbers.
        ("a\tb\n1\t2\n3 4\n5\t6\n7\t8\n", {"a": [1, 3, 5, 7], "b": [2, 4, 6, 8]}),
        ("Gain\t2\nOffset\t3\n\na b c\n1 2 3\n4 5 6\n", {"a": [1, 4], "b": [2, 5], "c": [3, 6]}),
        ("mode y\nauto 1,5\nauto 2,5\n", {"y": [1.5, 2.5]}),
        ("10\tT: 1.5\n20\tT: 2.5\n", {"0": [10, 20], "2": [1.5, 2.5]}),
    ],
)
def test_words_among_the_numbers(write, text, expected):
    assert_log(gpdm.read_log(write(text)), expected)

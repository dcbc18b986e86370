"""Serial captures: a terminal's stamps, labelled values, and a start that is cut."""

import numpy as np
import pytest

import gpdm
from log_files import assert_log, lines

pytestmark = pytest.mark.filterwarnings("error")

N = np.arange(50)
MS, A, B = 5000 + 20 * N, 1.5 - N / 4, N % 4 + 0.75
CAPTURE, UNNAMED = lines(zip(MS, A, B)), {"0": MS, "1": A, "2": B}
BANNER = "=~=~= Terminal log 2022.06.01 08:00:00 =~=~=\n"


def printed(form):
    return "".join(form.format(k=k, a=a, b=b) + "\n" for k, a, b in zip(N, A, B))


@pytest.mark.parametrize("stamp", ["[2022-06-01 08:00:{k:02}.250] ", "[08:00:{k:02}]", "08:00:{k:02}.250 > "])
def test_a_terminal_stamps_each_line(write, stamp):
    assert_log(gpdm.read_log(write(printed(stamp + "{a},{b}"))), {"0": N, "1": A, "2": B})
    text = stamp.format(k=0) + "P,Q\n" + printed(stamp + "{a},{b}")
    assert_log(gpdm.read_log(write(text)), {"0": N, "P": A, "Q": B})


def test_stamps_before_spaced_values_keep_the_positions(write):
    assert_log(gpdm.read_log(write(printed("[08:00:{k:02}.5] {a} {b}"))), {"0": N, "1": A, "2": B})


@pytest.mark.parametrize("form", ["P:{a},Q 2:{b}", "P:{a}\tQ 2:{b}", "P={a} Q 2={b}", "P: {a}, Q 2: {b};"])
def test_labels_name_their_values(write, form):
    assert_log(gpdm.read_log(write("Ready\n" + printed(form))), {"P": A, "Q 2": B})
    assert_log(gpdm.read_log(write(printed("08:00:{k:02}.250 -> " + form))), {"0": N, "P": A, "Q 2": B})


def test_labels_that_stand_apart_are_text_columns(write):
    assert_log(gpdm.read_log(write(printed("P: {a}\tQ: {b}"))), {"1": A, "3": B})


def test_labelled_lines_may_be_cut_only_at_the_ends(write):
    text = printed("P:{a},Q:{b}")
    with pytest.warns(UserWarning, match="line (1|52): .* left out") as caught:
        assert_log(gpdm.read_log(write(f"5,Q:2\n{text}P:1")), {"P": A, "Q": B})
    assert len(caught) == 2
    with pytest.raises(ValueError, match="line 51: 'Q:1,P:2' does not have a number for each of P, Q"):
        gpdm.read_log(write(f"{text}Q:1,P:2\n{text}"))


@pytest.mark.parametrize(
    "start", [BANNER + "80,1.5,2.75", ",1.5,2.75", "5,2.75\n900,1.4980,1.5,2.75", "880,1,2\n900,1,2\n92"]
)
def test_a_ragged_start_is_left_out(write, start):
    with pytest.warns(UserWarning, match="left out"):
        assert_log(gpdm.read_log(write(f"{start}\n{CAPTURE}")), UNNAMED)


def test_a_dated_title_is_no_header(write):
    assert_log(gpdm.read_log(write(BANNER + CAPTURE.replace(",", " "))), UNNAMED)

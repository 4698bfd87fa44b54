import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quantize.show.spreadsheet import to_csv
from quantize.show.text import printable


def cell_for(value):
    _, (cell,) = csv.reader(io.StringIO(to_csv([{"a": value}], ["a"])))
    return cell


def test_columns_set_the_order_and_absent_values_are_empty():
    assert to_csv([{"b": 1, "a": "x", "c": 9}, {"a": None}], ["a", "b"]) == "a,b\nx,1\n,\n"


@pytest.mark.parametrize(
    "text", ["=1+1.png", "+a", "-a.png", "@SUM(A1)", "  =1", "＝1", "007", "1e5", "2024-01-02", "TRUE"]
)
def test_text_that_a_spreadsheet_would_evaluate_is_marked_as_text(text):
    assert cell_for(text) == f"'{text}"


@pytest.mark.parametrize("text", ["photo.png", "007.png", "a=b", 'a,"b".png', "é.png", ""])
def test_other_text_is_unchanged(text):
    assert cell_for(text) == text


def test_numbers_stay_numbers():
    values = [-3, -0.25, np.float32(-1.5), np.int64(7), float("inf"), True]
    assert [cell_for(value) for value in values] == ["-3", "-0.25", "-1.5", "7", "inf", "true"]


def test_a_semicolon_cannot_start_a_new_cell():
    assert to_csv([{"a": "x;=1+1"}], ["a"]) == 'a\n"x;=1+1"\n'


def test_control_characters_and_undecodable_bytes_are_spelt_out():
    assert cell_for("\t=1\n\x1b[2J\udcff") == r"\t=1\n\x1b[2J\udcff"


@settings(derandomize=True, deadline=None)
@given(st.text(st.characters(exclude_categories=()) | st.sampled_from('=+-@ ",;\n\r\t')))
def test_any_text_is_one_inert_cell(text):
    cell = cell_for(text).encode().decode()
    assert cell in (printable(text), f"'{printable(text)}")
    assert not cell.lstrip().startswith(tuple("=+-@"))

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quantize.errors import OptionError
from quantize.io.colour.notation import parse_colour, parse_colours, to_hex

quick = settings(derandomize=True, deadline=None, database=None, max_examples=100)
BLACK, WHITE, RED = [0, 0, 0, 255], [255, 255, 255, 255], [255, 0, 0, 255]


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("#f80", (255, 136, 0, 255)),
        ("F808", (255, 136, 0, 136)),
        (" #1A2b3C ", (26, 43, 60, 255)),
        ("0x1a2b3c", (26, 43, 60, 255)),
        ("1a2b3c4d", (26, 43, 60, 77)),
        ("RebeccaPurple", (102, 51, 153, 255)),
        ("Transparent", (0, 0, 0, 0)),
        ("rgb( 1, 2 ,3 )", (1, 2, 3, 255)),
        ("rgb(100%,0%,20%)", (255, 0, 51, 255)),
        ("rgba(1,2,3,1)", (1, 2, 3, 255)),
        ("rgba(1,2,3,.5)", (1, 2, 3, 128)),
        ("rgb(1 2 3 / 20%)", (1, 2, 3, 51)),
        ("hsl(120,100%,25%)", (0, 128, 0, 255)),
        ((1, 2, 3), (1, 2, 3, 255)),
        ([np.uint8(1), np.int64(2), 3, 4], (1, 2, 3, 4)),
        (np.array([1, 2, 3]), (1, 2, 3, 255)),
    ],
)
def test_each_spelling_gives_its_colour(value, expected):
    colour = parse_colour(value, option="--keep")
    assert colour == expected
    assert all(type(channel) is int for channel in colour)


@pytest.mark.parametrize(
    "value",
    [
        *["", "#12", "#12345", "redd", "rgb(256,0,0)", "rgb(1,2)", "rgba(0,0,0,128)", "rgba(0,0,0,nan)"],
        *[None, 7, b"abc", (1, 2), (0, 0, 256), (-1, 0, 0), (0.5, 0.5, 0.5), (True, True, True), np.eye(3)],
    ],
)
def test_anything_else_is_a_one_line_error_naming_the_option(value):
    with pytest.raises(OptionError, match=r"^--background: .* is not a colour; .*$"):
        parse_colour(value, option="--background")


@pytest.mark.parametrize(
    "value",
    [
        "#000,#fff,red",
        " 000  fff,\nrgb(255, 0, 0), ",
        ["#000,#fff", (255, 0, 0)],
        (np.zeros(3, int), "white", [255, 0, 0, 255]),
        np.array([BLACK, WHITE, RED], np.uint8),
        np.array([BLACK, WHITE, RED])[:, :3],
        np.array(["black", "white", "red"]),
    ],
)
def test_lists_come_in_many_forms(value):
    colours = parse_colours(value, option="--keep")
    assert colours.dtype == np.uint8
    assert colours.tolist() == [BLACK, WHITE, RED]


@pytest.mark.parametrize("value", [(255, 0, 0), np.array(RED), "red"])
def test_one_colour_is_a_list_of_one(value):
    assert parse_colours(value, option="--keep").tolist() == [RED]


@pytest.mark.parametrize("value", ["", [], np.zeros((0, 3), np.uint8)])
def test_a_list_may_be_empty(value):
    assert parse_colours(value, option="--keep").shape == (0, 4)


def test_decimal_channels_are_not_taken_for_three_short_hex_colours():
    with pytest.raises(OptionError, match=r"ambiguous; write 'rgb\(255,128,100\)'"):
        parse_colours("255,128,100", option="--keep")
    assert parse_colours("000,111,222", option="--keep")[:, 0].tolist() == [0, 17, 34]


def test_hex_shows_alpha_only_when_there_is_some():
    assert to_hex(np.array([1, 2, 171])) == to_hex((1, 2, 171, 255)) == "#0102ab"
    assert to_hex((1, 2, 171, 0)) == "#0102ab00"


@quick
@given(st.tuples(*[st.integers(0, 255)] * 4))
def test_hex_round_trips(colour):
    assert parse_colour(to_hex(colour), option="--keep") == colour


@quick
@given(st.text() | st.from_regex(r"(rgb|hs[lv])a?\([0-9.%]{1,5}([, /][0-9.%]{1,5}){1,4}\)", fullmatch=True))
def test_any_text_gives_colours_or_our_error(text):
    try:
        assert parse_colours(text, option="--keep").shape[1] == 4
    except OptionError as error:
        assert len(str(error).splitlines()) == 1

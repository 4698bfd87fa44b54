"""Sizes, times and rates, as people type them."""

import pytest

from quantize.errors import OptionError
from quantize.io.read.option_values import frame_rate, picture_size, seconds

GOOD = {
    picture_size: [
        ("1600", (1600, 1600)),
        (48, (48, 48)),
        ("800X480", (800, 480)),
        ("8 × 4", (8, 4)),
        ([8, 4], (8, 4)),
    ],
    seconds: [("1:30.5", 90.5), ("1:02:03", 3723), ("90:00", 5400), ("2.5s", 2.5), (".5", 0.5), (0, 0)],
    frame_rate: [(12, 12), ("12.5", 12.5), ("30000/1001", 30000 / 1001)],
}
BAD = {
    picture_size: ["", "0", "x", "0x", "1x2x3", "50%", -4, 1.5, True, (), (8, None)],
    seconds: ["", "1:75", "1:75:00", "-1", -1, "1:2:3:4", "soon", float("nan")],
    frame_rate: [0, "1/0", "fast", 5000, float("inf")],
}


@pytest.mark.parametrize(("parse", "case"), [(parse, case) for parse in GOOD for case in GOOD[parse]])
def test_a_value_is_read(parse, case):
    assert parse("--option", case[0]) == case[1]


@pytest.mark.parametrize(("parse", "value"), [(parse, value) for parse in BAD for value in BAD[parse]])
def test_a_bad_value_is_refused_by_its_option(parse, value):
    with pytest.raises(OptionError, match=r"^--option: "):
        parse("--option", value)

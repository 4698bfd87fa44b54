import csv
import io
import pickle

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from quantize import Palette
from quantize.errors import InputError, OptionError
from quantize.io.palettes.entries import one_line
from quantize.io.palettes.export import encode_palette
from quantize.io.palettes.load import load_named_colours

TWO = [[255, 136, 0], [1, 2, 3]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("names")


@pytest.mark.parametrize("suffix", [".gpl", ".json", ".csv"])
@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(name=st.text(st.characters(exclude_categories=()) | st.sampled_from("=+-@'\",;|#/ \t\n019")))
@example(name="007")
@example(name="'=1")
@example(name='="x"')
@example(name="#310; a|b, c")
def test_any_name_survives_a_round_trip_on_one_line(folder, suffix, name):
    Palette(TWO, np.array([0.75, 0.25]), [name, "Ink"]).save(folder / f"a{suffix}")
    colours, names = load_named_colours(folder / f"a{suffix}")
    assert (colours.tolist(), names) == (TWO, (one_line(name), "Ink"))


def test_a_name_cannot_drive_a_terminal(folder):
    (folder / "b.json").write_text('[{"hex": "#000", "name": "a\\u001b[2J\\n\\u202eb"}, "red"]')
    assert load_named_colours(folder / "b.json").names == ("a [2J b", "")


def test_names_stay_text_in_a_spreadsheet():
    data = encode_palette(np.array(TWO, np.uint8), ".csv", names=["=1+1", "Crème"])
    assert list(csv.reader(io.StringIO(data.decode()))) == [
        ["\ufeffhex", "name"],
        ["#ff8800", "'=1+1"],
        ["#010203", "Crème"],
    ]


def test_gimps_fillers_are_no_names(folder):
    (folder / "c.gpl").write_text("GIMP Palette\n0 0 0 Untitled\n1 2 3\t#010203\n4 5 6\n")
    assert load_named_colours(folder / "c.gpl").names is None


def test_a_palette_keeps_its_names():
    palette = pickle.loads(pickle.dumps(Palette(TWO, names=("Sun", "Ink"))))
    assert palette.names == ["Sun", "Ink"]
    assert load_named_colours(palette).names == ("Sun", "Ink")
    assert Palette(TWO).names is None
    with pytest.raises(OptionError, match="there are 1 for 2 colours"):
        Palette(TWO, names=["Sun"])


@pytest.mark.parametrize("suffix", [".gpl", ".hex", ".pal", ".json", ".csv"])
def test_a_file_holds_4096_entries(folder, suffix):
    colours = np.random.default_rng(0).integers(0, 256, (4096, 3), np.uint8)
    Palette(colours).save(folder / f"long{suffix}")
    assert np.array_equal(load_named_colours(folder / f"long{suffix}").colours, colours)


def test_longer_palettes_are_refused(folder):
    (folder / "longer.hex").write_text("000000\n" * 4097)
    with pytest.raises(InputError, match="found 4097 colours; a palette holds 1 to 4096"):
        load_named_colours(folder / "longer.hex")
    for suffix in (".act", ".png"):
        with pytest.raises(OptionError, match="holds 1 to 256 colours, not 257"):
            encode_palette(np.zeros((257, 3), np.uint8), suffix)

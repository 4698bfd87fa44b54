import io
import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import GimpPaletteFile, Image

from quantize import Palette
from quantize.errors import InputError, OptionError
from quantize.io.palettes.export import PALETTE_SUFFIXES, encode_palette
from quantize.io.palettes.load import load_palette

quick = settings(derandomize=True, deadline=None, database=None, max_examples=25)
READABLE = [suffix for suffix in PALETTE_SUFFIXES if suffix != ".css"]
TWO = np.array([[255, 136, 0], [1, 2, 3]], np.uint8)


def palettes(channels):
    tables = st.integers(1, 256).flatmap(lambda k: st.binary(min_size=k * channels, max_size=k * channels))
    return tables.map(lambda table: np.frombuffer(table, np.uint8).reshape(-1, channels))


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("palettes")

    def load(data, suffix):
        path = folder / f"colours{suffix}"
        path.write_bytes(data)
        return load_palette(path)

    return load


@pytest.mark.parametrize("suffix", READABLE)
@quick
@given(colours=palettes(3), name=st.text(st.characters()))
def test_opaque_palettes_round_trip_whatever_their_name(load, suffix, colours, name):
    assert np.array_equal(load(encode_palette(colours, suffix, name=name), suffix), colours)


@pytest.mark.parametrize("suffix", [".gpl", ".hex", ".json", ".png"])
@quick
@given(colours=palettes(4).filter(lambda colours: colours[:, 3].min() < 255))
def test_translucent_palettes_round_trip(load, suffix, colours):
    assert np.array_equal(load(encode_palette(colours, suffix), suffix), colours)


@pytest.mark.parametrize("suffix", READABLE)
@quick
@given(data=st.data())
def test_a_damaged_file_gives_a_palette_or_our_error(load, suffix, data):
    clean = encode_palette(TWO, suffix)
    start = data.draw(st.integers(0, len(clean)))
    end = data.draw(st.integers(start, len(clean)))
    assert_palette_or_error(load, clean[:start] + data.draw(st.binary(max_size=8)) + clean[end:], suffix)


@settings(quick, max_examples=150)
@given(
    data=st.binary() | st.text().map(str.encode) | st.binary(min_size=772, max_size=772),
    suffix=st.sampled_from(PALETTE_SUFFIXES),
)
def test_arbitrary_bytes_give_a_palette_or_our_error(load, data, suffix):
    assert_palette_or_error(load, data, suffix)


def assert_palette_or_error(load, data, suffix):
    try:
        colours = load(data, suffix)
    except InputError as error:
        assert f"colours{suffix}: " in str(error)
        assert len(str(error).splitlines()) == 1
    else:
        assert colours.dtype == np.uint8
        assert 1 <= len(colours) <= 256


@pytest.mark.parametrize(
    ("suffix", "expected"),
    [
        (".gpl", b"GIMP Palette\nName: Sea side\nColumns: 0\n#\n255 136   0\tff8800\n  1   2   3\t010203\n"),
        (".HEX", b"ff8800\n010203\n"),
        (".pal", b"JASC-PAL\r\n0100\r\n2\r\n255 136 0\r\n1 2 3\r\n"),
        (".css", b":root {\n  --sea-side-0: #ff8800;\n  --sea-side-1: #010203;\n}\n"),
        pytest.param(".act", b"\xff\x88\0\1\2\3" + bytes(762) + b"\0\2\xff\xff", id=".act"),
    ],
)
def test_each_format_has_its_usual_layout(suffix, expected):
    assert encode_palette(TWO, suffix, name="Sea side") == expected
    assert encode_palette(np.insert(TWO, 3, 255, axis=1), suffix, name="Sea side") == expected


def test_pillow_reads_our_gimp_palette():
    table, _ = GimpPaletteFile.GimpPaletteFile(io.BytesIO(encode_palette(TWO, ".gpl"))).getpalette()
    assert table[:6] == TWO.tobytes()


def test_json_records_its_version_and_the_shares():
    assert json.loads(encode_palette(TWO, ".json", name="sea", shares=np.array([0.75, 0.25]))) == {
        "format": "quantize-palette",
        "version": 1,
        "name": "sea",
        "colors": [{"hex": "#ff8800", "share": 0.75}, {"hex": "#010203", "share": 0.25}],
    }


@pytest.mark.parametrize("count", [1, 16, 17, 255, 256])
def test_the_swatch_shows_every_entry_in_reading_order(count):
    colours = np.arange(count, dtype=np.uint8).repeat(3).reshape(-1, 3)
    with Image.open(io.BytesIO(encode_palette(colours, ".png"))) as swatch:
        greys = np.asarray(swatch.convert("L"))[::48].ravel().tolist()
    assert list(dict.fromkeys(greys)) == list(range(count))


def test_act_keeps_one_clear_entry(load):
    colours = np.array([[1, 2, 3, 255], [4, 5, 6, 0]], np.uint8)
    assert np.array_equal(load(encode_palette(colours, ".act"), ".act"), colours)


@pytest.mark.parametrize(("suffix", "alphas"), [(".pal", [255, 0]), (".act", [255, 128]), (".act", [0, 0])])
def test_alpha_that_a_format_cannot_hold_is_refused(suffix, alphas):
    with pytest.raises(OptionError, match="to keep its transparency"):
        encode_palette(np.insert(TWO, 3, alphas, axis=1), suffix)


@pytest.mark.parametrize("name", ["a\n9 9 9", "a\r9 9 9\u2028", "*/ } body { x: 0", "</style>\udcff\0", ""])
def test_a_name_stays_inert(load, name):
    for suffix in READABLE:
        assert np.array_equal(load(encode_palette(TWO, suffix, name=name), suffix), TWO)
    css = encode_palette(TWO, ".css", name=name).decode()
    assert re.fullmatch(r":root \{\n(  --[\w-]+: #\w{6};\n){2}\}\n", css)


def test_an_unknown_suffix_lists_the_known_ones():
    with pytest.raises(OptionError, match=r"'\.aco' .* use \.gpl, \.hex, \.pal, \.act, \.json, \.css, \.png"):
        encode_palette(TWO, ".aco")


@pytest.mark.parametrize(
    ("colours", "name", "cause"),
    [
        (TWO, "colours", "'' is not a palette file's suffix"),
        ([[1, 2, 3, 4]], "colours.pal", "a .pal file holds only opaque colours"),
        ([[1, 2]], "colours.gpl", "shape (1, 2) is not a palette"),
        ([1, 2, 3], "colours.gpl", "shape (3,) is not a palette"),
    ],
)
def test_a_palette_that_cannot_be_saved_names_the_file(tmp_path, colours, name, cause):
    with pytest.raises(OptionError, match=re.escape(f"{name}: {cause}")):
        Palette(colours).save(tmp_path / name)
    assert not any(tmp_path.iterdir())

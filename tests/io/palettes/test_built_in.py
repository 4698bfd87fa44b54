import pytest
from PIL import Image

from quantize.io.palettes.built_in import BUILT_IN
from quantize.io.palettes.load import load_named_colours, load_palette


def test_each_has_its_number_of_different_colours():
    sizes = {each.name: len({*map(tuple, load_palette(each.name).tolist())}) for each in BUILT_IN}
    assert list(sizes.values()) == [len(each.colours) for each in BUILT_IN]
    assert sizes == {
        **{"bw": 2, "grey4": 4, "grey16": 16, "web-safe": 216, "cga": 16, "ega": 64},
        **{"gameboy": 4, "pico-8": 16, "epaper6": 6, "epaper7": 7},
    }


def test_egas_default_registers_give_cga():
    registers = [0, 1, 2, 3, 4, 5, 20, 7, *range(56, 64)]
    assert load_palette("ega")[registers].tolist() == load_palette("cga").tolist()


def test_web_safe_is_pillows_web_palette():
    theirs = Image.new("RGB", (1, 1)).convert("P").getpalette()
    assert {*map(tuple, load_palette("web-safe").tolist())} == {*zip(*[iter(theirs)] * 3, strict=True)}


def test_inks_are_in_the_order_of_the_panels_codes():
    assert load_named_colours("epaper6").names == ("black", "white", "yellow", "red", "blue", "green")
    assert load_named_colours("epaper7").names == (
        "black",
        "white",
        "green",
        "blue",
        "red",
        "yellow",
        "orange",
    )


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("gray4", "grey4"),
        ("PICO8", "pico-8"),
        ("websafe", "web-safe"),
        ("Game Boy", "gameboy"),
        ("e-ink-7", "epaper7"),
        ("spectra6", "epaper6"),
    ],
)
def test_other_spellings(typed, name):
    assert load_palette(typed).tolist() == load_palette(name).tolist()


def test_a_file_wins_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gameboy").write_text("010203")
    (tmp_path / "bw").mkdir()
    assert load_palette("gameboy").tolist() == [[1, 2, 3]]
    assert load_palette("bw").tolist() == [[0, 0, 0], [255, 255, 255]]

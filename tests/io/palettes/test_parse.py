import pytest

from quantize.errors import InputError
from quantize.io.palettes.load import load_palette

COLOURS = [[0, 0, 0], [255, 136, 0], [18, 52, 171], [0, 0, 0]]

# Files like this one must open in every later release: add fixtures, never edit this.
JSON_VERSION_1 = """{
  "format": "quantize-palette",
  "version": 1,
  "name": "café",
  "colors": [
    {"hex": "#000000", "share": 0.5},
    {"hex": "#ff8800", "share": 0.25},
    {"hex": "#1234ab", "share": 0.25},
    {"hex": "#000000"}
  ]
}
"""
SAMPLES = {
    "gpl": "GIMP Palette\nName: Café…\nColumns: 4\n#Note\n0 0 0\n255 136   0\tCrème…2\n18 52 171 9\n0 0 0\n",
    "pal": "JASC-PAL\n0100\n4\n0 0 0\n255 136 0\n18 52 171\n0 0 0\n",
    "hex": "# café\n000000\n#ff8800 ; orange\n// blue\n1234ab # note\n#000\n",
    "json": JSON_VERSION_1,
}
WAYS_TO_SAVE = {
    "utf-8": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be-bom": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16-le": lambda text: text.encode("utf-16-le"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "shift-jis": lambda text: text.replace("é", "橙").encode("shift_jis", "replace"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "dos-end-mark": lambda text: text.encode() + b"\x1a",
    "no-last-newline": lambda text: text.rstrip().encode(),
    "blanks": lambda text: ("\n" + text.replace("\n", " \t\n \n  ")).encode(),
}


@pytest.fixture
def load(tmp_path):
    def load(content, name="colours.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_palette(tmp_path / name).tolist()

    return load


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.parametrize("way", WAYS_TO_SAVE)
def test_files_as_people_save_them_read_like_clean_ones(load, kind, way):
    assert load(WAYS_TO_SAVE[way](SAMPLES[kind]), f"colours.{kind}") == COLOURS


@pytest.mark.parametrize("kind", ["gpl", "pal", "hex"])
def test_case_and_comments_make_no_difference(load, kind):
    assert load(SAMPLES[kind].upper()) == load(SAMPLES[kind].lower()) == COLOURS
    assert load("# mine\n" + SAMPLES[kind].replace("\n", " ; note\n# more\n")) == COLOURS


@pytest.mark.parametrize("version", ["1.0", '"1"'])
def test_json_survives_other_programs_and_comment_lines(load, version):
    assert load("// mine\n" + JSON_VERSION_1.replace('"version": 1', f'"version": {version}')) == COLOURS


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.parametrize("name", ["colours", "colours.act", "colours.png", "colours.gpl"])
def test_content_outranks_the_suffix(load, kind, name):
    assert load(SAMPLES[kind], name) == COLOURS


@pytest.mark.parametrize(
    "text",
    [
        "GIMP Palette\nChannels: RGBA\n#\n1 2 3 4 Mist\n5 6 7 255\n",
        "JASC-PAL\n0100\n2\n1 2 3 4\n5 6 7\n",
        "01020304\n050607\n",
        "#01020304, #050607\n",
        "01020304; 050607;\n",
        "01020304 ; bad\n;ffffff\n050607 ; 100\n",
        ";paint.net Palette File\n04010203\nFF050607\n",
        '["#01020304", [5, 6, 7]]',
    ],
)
def test_alpha_is_read_from_each_dialect(load, text):
    assert load(text) == [[1, 2, 3, 4], [5, 6, 7, 255]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("GIMP Palette\r\n\r\n0 0 256 Blue\r\n", "line 3: expected 3 whole numbers .* '0 0 256 Blue'"),
        ("GIMP Palette\n0 0\n", "line 2: expected 3"),
        ("GIMP Palette\n0 0 1.5\n", "line 2: expected 3"),
        ("GIMP Palette\n0 0 0\n\0\0\0\n", "line 3: expected 3"),
        ("GIMP Palette\nChannels: RGBA\n0 0 0 Black\n", "line 3: expected 4"),
        ("GIMP Palette\nChannels: CMYK\n", "line 2: the channels"),
        ("GIMP Palette\n", "found no colours"),
        ("JASC-PAL\n0100\n3\n0 0 0\n", "line 3: the colour count is '3', but the file lists 1"),
        ("JASC-PAL\n0100\n1\n0 0 0\n1 1 1\n", "line 3: .* lists 2"),
        ("JASC-PAL\n1\n0 0 0\n", "line 2: expected the version"),
        ("JASC-PAL\n0100\n1\n0 0 0 0 0\n", "line 4: expected 3"),
        ("JASC-PAL\n", "the file ends before"),
        ("000000\n#ff00zz\n", "line 2: '#ff00zz' is not a hex colour"),
        ("000000\r\rfffff\r", "line 3: 'fffff'"),
        ("255 255 255\n", "line 1: decimal colours need"),
        ("", "found no colours"),
        ("000000\n" * 257, "found 257 colours"),
        (":root {\n  --a: #fff;\n}\n", "CSS is for export only"),
        ('{\n"format":\n}', "line 3: not valid JSON"),
        ('{"colors": []}', "not a palette"),
        ('["#000", "nope"]', "colour 2: 'nope' is not a colour"),
        pytest.param("[" * 200_000, "the JSON has too long", id="deep"),
        (JSON_VERSION_1.replace('"version": 1', '"version": 2'), "palette version 2 is newer .* upgrade"),
        (JSON_VERSION_1.replace('"version": 1', '"version": true'), '"version" must be'),
        (JSON_VERSION_1.replace("colors", "tints"), '"colors" must be a list'),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(load, text, message):
    with pytest.raises(InputError, match=rf"colours\.txt: {message}"):
        load(text)

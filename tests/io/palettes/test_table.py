import pytest

from quantize.errors import InputError
from quantize.io.palettes.load import load_named_colours
from tests.io.palettes.test_parse import WAYS_TO_SAVE

COLOURS = [[0, 0, 0], [199, 43, 59], [0, 128, 0]]
NAMES = ("Black", "Rosé", "Green")
NUMBERED = ("310 Black", "321 Rosé", "699 Green")
SHEET = "Number,Name,Hex\n310,Black,000000\n321,Rosé,C72B3B\n699,Green,008000\n"


@pytest.fixture
def load(tmp_path):
    def load(content, name="threads.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        colours, names = load_named_colours(tmp_path / name)
        return colours.tolist(), names

    return load


@pytest.mark.parametrize("way", [way for way in WAYS_TO_SAVE if way != "shift-jis"])
def test_any_encoding_and_line_end(load, way):
    assert load(WAYS_TO_SAVE[way](SHEET)) == (COLOURS, NUMBERED)


@pytest.mark.parametrize("name", ["threads.csv", "threads.txt"])
@pytest.mark.parametrize("separator", [",", ";", "\t", "|", ", "])
@pytest.mark.parametrize(
    ("text", "names"),
    [
        (SHEET, NUMBERED),
        (SHEET.partition("\n")[2], NUMBERED),
        ("Hex colours of 2024,,\n,,\n" + SHEET + ",,\n", NUMBERED),
        (SHEET + "Total,3,\n", NUMBERED),
        ("R,G,B,Name\n0,0,0,Black\n199,43,59,Rosé\n0,128,0,Green\n", NAMES),
        ("My threads\n" + SHEET.partition("\n")[2], NUMBERED),
        (SHEET.replace("321", "Reds,,\nNumber,Name,Hex\n321"), NUMBERED),
        ("Номер,Имя,Цвет\n" + SHEET.partition("\n")[2], NUMBERED),
        ("310,000000\n321,c72b3b\n699,008000\n", ("310", "321", "699")),
        ("310,Black,0,0,0\n321,Rosé,199,43,59\n699,Green,0,128,0\n", NUMBERED),
        ("1,0,0,0\n2,199,43,59\n3,0,128,0\n", ("1", "2", "3")),
        ("0,0,0\n199,43,59\n0,128,0\n", None),
        ("0,0,0,255\n199,43,59,255\n0,128,0,255\n", None),
        ("B,G,R,Price\n0,0,0,2\n59,43.0,199,2\n0,128,0,3\n", None),
        ("Farbe,Rot,Grün,Blau\nBlack,0,0,0\nRosé,199,43,59\nGreen,0,128,0\n", NAMES),
        ("Name,L,a,b,R,G,B\nBlack,0,0,0,0,0,0\nRosé,45,61,30,199,43,59\nGreen,46,-52,50,0,128,0\n", NAMES),
        (",Colour,Name\n,black,Black\n,#c72b3b,Rosé\n,green,Green\n", NAMES),
        ("Name,RGB\nBlack,0 0 0\nRosé,199 43 59\nGreen,0 128 0\n", NAMES),
        ("Hex\n000000\nc72b3b\n008000\n", None),
        (
            "Floss#,Description,Red,Green,Blue,RGB code,Row\n"
            "310,Black,0,0,0,0,row 1\n321,Rosé,199,43,59,C72B3B,row 1\n699,Green,0,128,0,8.00E+03,row 2\n",
            NUMBERED,
        ),
    ],
)
def test_the_usual_layouts(load, name, separator, text, names):
    assert load(text.replace(",", separator), name) == (COLOURS, names)


@pytest.mark.parametrize(
    "text",
    [
        'hex,name\n#010203,"Red, dark"\n',
        "hex;name\n#010203;Red, dark\n",
        "sep=:\nhex:name\n#010203:Red, dark\n",
        '"rgb(1,2,3)";"Red,\ndark"\n',
    ],
)
def test_a_cell_may_hold_a_separator(load, text):
    assert load(text) == ([[1, 2, 3]], ("Red, dark",))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("0 80 800 8000 12345 123456 c72b3b", "000000 000080 000800 008000 012345 123456 c72b3b"),
        ("8000 c72b3b", "008000 c72b3b"),
        ('8000.0 "123,456"', "008000 123456"),
        ('\'008000 ="000080"', "008000 000080"),
        ("800 fff", "880000 ffffff"),
        ("333 c72b3b", "333333 c72b3b"),
        ("80 c72b3b80", "00000080 c72b3b80"),
    ],
)
def test_hex_that_became_a_number_gets_its_zeros_back(load, cells, expected):
    colours, _ = load("Hex,Name\n" + "".join(f"{cell},x\n" for cell in cells.split()))
    assert [bytes(colour).hex() for colour in colours] == expected.split()


def test_a_first_entry_that_became_a_number_is_no_title(load):
    assert load("Black,0\nRosé,C72B3B\nGreen,8000\n") == (COLOURS, NAMES)


def test_rows_of_nothing_but_colours_are_a_list(load):
    assert load("#000,c72b3b\n008000,fff\n") == ([*COLOURS, [255, 255, 255]], None)
    assert load("333,c72b3b\n", "list.hex") == ([[51, 51, 51], COLOURS[1]], None)


def test_stray_bytes_spoil_only_their_own_name(load):
    data = "hex,name\n#000,Rosé\n#000,a\0b\n#000,c".encode() + b"\xe9"
    assert load(data)[1] == ("Rosé", "a b", "c\ufffd")


def test_an_alpha_column_is_read(load):
    assert load("r,g,b,a\n1,2,3,4\n5,6,7,\n") == ([[1, 2, 3, 4], [5, 6, 7, 255]], None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SHEET + "1,Odd,1.23E+08\n", r"line 5: a spreadsheet turned a hex colour into '1\.23E\+08'"),
        (SHEET + "1,Odd,\n", "line 5: this row has no colour"),
        (SHEET + "1,Odd,ff00zz\n", "line 5: 'ff00zz' is not a colour"),
        ("#ff00zz,Odd\n#000000,Black\n", "line 1: '#ff00zz' is not a colour"),
        ("R,G,B\n0,0,256\n", "line 2: expected whole numbers from 0 to 255, found '0, 0, 256'"),
        ("R,G,B\n0.5,0,1\n", "line 2: expected whole numbers"),
        ("7,0,0,9\n5,1,1,3\n", "cannot tell which columns are red, green and blue"),
        ("Name,Price\nBlack,2\n", "found neither a hex column nor R, G and B"),
        ("Name,Hex\n", "found no colours"),
    ],
)
def test_a_fault_is_named_with_its_line(load, text, message):
    with pytest.raises(InputError, match=rf"threads\.csv: {message}"):
        load(text)


def test_a_workbook_is_told_from_csv(load):
    with pytest.raises(InputError, match="save its sheet as CSV"):
        load(b"PK\3\4", "threads.xlsx")

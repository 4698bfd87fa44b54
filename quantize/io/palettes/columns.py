"""Works out what each column of a spreadsheet's palette holds, from its label or else from its cells."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from quantize.errors import InputError

Column = Sequence[str]

# Each is matched against a label in lower case, with single spaces between its words.
_CHANNEL_LABELS = [
    re.compile(rf"(?:s?rgba? ?)?(?:{words})(?: value| channel)?(?: 0 255)?")
    for words in (
        "r|red|rot|rouge|rojo|rosso|rood",
        "g|v|green|grün|vert|verde|groen",
        "b|blue|blau|bleu|azul|blu|blauw",
        "a|alpha",
    )
]
_HEX_LABEL = re.compile(r".*(?:\b|rgb|colou?r)(?:hex(?:a|ad[eé][cz]imal|code|value|colou?r)?|html)\b.*")
_VAGUE_LABEL = re.compile(r"s?rgba?(?: code| value)?|colou?r(?: code| value)?|value")
_NAME_LABEL = re.compile(r".*(?:name|description)|label|title|nom|nombre|nome|naam|bezeichnung")
_NUMBER_LABEL = re.compile(
    r"(?:.* )?(?:number|nummer|num[eé]ro|no|nr|code|id|ref|sku|floss|dmc|anchor|catalog(?:ue)?)"
)
_PLAIN_COLOUR = re.compile(
    r"(?:#|0x)[0-9a-f]{3,8}|[0-9a-f]{6}|[0-9a-f]{8}|(?:rgb|hsl)a?\(.*\)", re.IGNORECASE
)
_CHANNELS_IN_ONE = re.compile(r"[(\[]?\d{1,3}(?:[\s,;/]+\d{1,3}){2,3}[)\]]?")
_WHOLE_NUMBER = re.compile(r"([0-9]{1,9})(?:[.,]0{1,2})?")
_CODE = re.compile(r"#?[\w-]*\d[\w-]*")


class Layout(NamedTuple):
    """The columns that matter, by number."""

    channels: list[int]  # red, green, blue and perhaps alpha; or none
    colour: int | None  # a whole colour in each cell
    naming: list[int]  # the catalogue number and the name, whichever there are


def whole_number(cell: str) -> int | None:
    return int(match[1]) if (match := _WHOLE_NUMBER.fullmatch(cell)) else None


def channels_in(cell: str) -> list[int] | None:
    """Return the numbers of a cell such as "255, 136, 0"."""
    return list(map(int, re.findall(r"\d+", cell))) if _CHANNELS_IN_ONE.fullmatch(cell) else None


def has_colour(cells: Sequence[str]) -> bool:
    """Tell whether a row is plainly an entry, and so neither a title nor the header."""
    return any(map(_is_colour, cells)) or sum(map(_is_channel, cells)) >= 3


def known_labels(cells: Sequence[str]) -> int:
    """Return how many cells of a row read as a header's."""
    if any(whole_number(cell) is not None for cell in cells):
        return 0
    labels = list(map(_folded, cells))
    others = (_HEX_LABEL, _VAGUE_LABEL, _NAME_LABEL, _NUMBER_LABEL)
    return len(_labelled_channels(labels)) + sum(_find(labels, pattern) is not None for pattern in others)


def find_layout(header: Sequence[str], columns: Sequence[Column]) -> Layout | None:
    """Return None if no column holds colours. `header` is empty if there is none."""
    labels = list(map(_folded, header))
    channels, colour = _labelled_channels(labels), _find(labels, _HEX_LABEL)
    if colour is None:
        colour = _colour_column(columns)
    if colour is None and not channels and not (channels := _channel_columns(columns)):
        colour = _find(labels, _VAGUE_LABEL)
        if colour is None:
            return None
    rest = [place for place, column in enumerate(columns) if place not in (*channels, colour) and any(column)]
    return Layout(channels, colour, _naming_columns(labels, columns, rest))


def _folded(label: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", label.lower())) or label.replace("#", "number")


def _find(labels: Sequence[str], pattern: re.Pattern[str]) -> int | None:
    return next((place for place, label in enumerate(labels) if pattern.fullmatch(label)), None)


def _is_colour(cell: str) -> bool:
    return bool(_PLAIN_COLOUR.fullmatch(cell) or channels_in(cell))


def _is_channel(cell: str) -> bool:
    return (number := whole_number(cell)) is not None and number <= 255


def _mostly(column: Column, test: Callable[[str], object]) -> bool:
    cells = [cell for cell in column if cell]
    return 2 * sum(bool(test(cell)) for cell in cells) >= len(cells) > 0


def _labelled_channels(labels: Sequence[str]) -> list[int]:
    found = [_find(labels, pattern) for pattern in _CHANNEL_LABELS]
    if None in found[:3]:
        return []
    red, green, blue, *alpha = (place for place in found if place is not None)
    # Beside an L, the labels a and b are CIELAB's.
    if "l" in labels:
        alpha = [place for place in alpha if labels[place] != "a"]
        blue = green + 1 if labels[green + 1 : green + 2] == ["b"] else blue
    return [red, green, blue, *alpha]


def _colour_column(columns: Sequence[Column]) -> int | None:
    def evidence(place: int) -> tuple[int, int]:
        # Catalogue numbers may have six digits too, or be written like #310.
        cells = [cell for cell in columns[place] if _is_colour(cell)]
        return sum(not re.fullmatch(r"\d+|#\d{3,4}", cell) for cell in cells), len(cells)

    found = [
        place
        for place, column in enumerate(columns)
        if any(map(_is_colour, column)) and _mostly(column, lambda cell: _is_colour(cell) or cell.isdigit())
    ]
    return max(found, key=evidence, default=None)


def _channel_columns(columns: Sequence[Column]) -> list[int]:
    """Return the first three or four columns side by side that hold numbers from 0 to 255."""
    marks = "".join("x" if _mostly(column, _is_channel) else " " for column in columns)
    if not (run := re.search("x{3,}", marks)):
        return []
    places = list(range(*run.span()))
    for end in (0, -1):
        if len(places) > 3 and _is_numbering(columns[places[end]]):
            del places[end]
    if len(places) == 3 or (len(places) == 4 and _mostly(columns[places[3]], "255".__eq__)):
        return places
    raise InputError(
        "cannot tell which columns are red, green and blue; label them R, G and B in a first row"
    )


def _is_numbering(column: Column) -> bool:
    cells = [cell for cell in column if cell]
    counts_up = any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))
    return (counts_up and len(cells) > 1) or not all(map(_is_channel, cells))


def _naming_columns(labels: Sequence[str], columns: Sequence[Column], rest: list[int]) -> list[int]:
    def first(places: list[int], pattern: re.Pattern[str]) -> list[int]:
        return [place for place in places if labels and pattern.fullmatch(labels[place])][:1]

    name = first(rest, _NAME_LABEL)
    rest = [place for place in rest if place not in name and not _mostly(columns[place], _is_long_colour)]
    codes = [place for place in rest if _mostly(columns[place], _CODE.fullmatch)]
    # Under an unknown label, numbers are more often counts or prices, unless they lead the row.
    number = first(rest, _NUMBER_LABEL) or [place for place in codes if not labels or place == 0][:1]
    words = [place for place in rest if _mostly(columns[place], lambda cell: any(map(str.isalpha, cell)))]
    return number + (name or [place for place in words if place not in number][:1])


def _is_long_colour(cell: str) -> bool:
    return _is_colour(cell) and len(cell) > 5 and not cell.isdigit()

"""Users' names as text that matplotlib draws as it is, and that fits."""

import re

from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath

from quantize.show.text import printable

_MEASURER = TextToPath()


def drawable(text: object) -> str:
    """Spell out control characters, and those that no font in `font.family` has."""
    fonts = []
    for family in FontProperties().get_family():
        try:
            path = font_manager.findfont(FontProperties(family=[family]), fallback_to_default=False)
        except ValueError:
            continue
        fonts.append(font_manager.get_font(path))
    fonts = fonts or [font_manager.get_font(font_manager.findfont(FontProperties()))]
    return "".join(
        character if any(font.get_char_index(ord(character)) for font in fonts) else ascii(character)[1:-1]
        for character in printable(text)
    )


def width_of(text: str, size: float, *, bold: bool = False) -> float:
    """Return the width of a line, in the units of its font size."""
    font = FontProperties(size=size, weight="bold" if bold else "normal")
    return float(_MEASURER.get_text_width_height_descent(text, font, ismath=False)[0])


def shortened(text: object, room: float, size: float, *, bold: bool = False) -> str:
    """Return one line no wider than `room`. The middle goes, since names tend to differ at their ends."""
    line = whole = drawable(text)
    keep = len(whole)
    while keep > 2 and (width := width_of(line, size, bold=bold)) > room:
        keep = max(2, min(keep - 1, int(keep * room / width)))
        line = f"{whole[: keep // 3]}…{whole[keep // 3 - keep :]}"
    return line


def wrapped(text: object, room: float, size: float, *, most_lines: int) -> list[str]:
    """Return lines no wider than `room`, broken after colons and spaces."""
    lines = [""]
    for piece in re.split(r"(?<=[: ])", drawable(text)):
        fits = width_of(lines[-1] + piece, size) <= room
        if fits or not lines[-1] or len(lines) == most_lines:
            lines[-1] += piece
        else:
            lines.append(piece)
    return [shortened(line.strip(), room, size) for line in lines]

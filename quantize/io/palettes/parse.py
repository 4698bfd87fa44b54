"""Reads the palette formats that are text: GIMP, JASC, lists of hex colours, CSV and our JSON.

Errors give the line and the cause; the caller adds the file's name.
"""

import codecs
import contextlib
import json
import re
from typing import NamedTuple

from quantize.errors import InputError, OptionError
from quantize.io.colour.notation import (
    Colour,
    are_decimal_channels,
    from_channels,
    from_hex,
    parse_colour,
    quoted,
)
from quantize.io.palettes.entries import NamedColour
from quantize.io.palettes.table import parse_table

JSON_FORMAT = "quantize-palette"
JSON_VERSION = 1

# The first match wins. Without a byte-order mark, the zero beside the first character gives UTF-16 away.
_ENCODINGS = (
    (rb"\xff\xfe\0\0|\0\0\xfe\xff", "utf-32"),
    (rb"\xff\xfe|\xfe\xff", "utf-16"),
    (rb"[\t-~]\0", "utf-16-le"),
    (rb"\0[\t-~]", "utf-16-be"),
)
_CONTROL_CHARACTER = re.compile(r"[\0-\x08\x0e-\x1f]")
_SHEET_SUFFIXES = (".csv", ".tsv")
_DOS_END_OF_FILE = "\x1a"
_COMMENT = re.compile(r"#|;|//")
# Where colours start with # too, a comment needs a space after it: '#ff00zz' must not vanish.
_HEX_COMMENT = re.compile(r"(?:^|\s)#(?:[\s#]|$)|;|//")
_UNMISTAKABLE_HEX = re.compile(r"#[0-9a-f]+|[0-9a-f]{6,}", re.IGNORECASE)  # unlike "bad" or "100"
_CSS = re.compile(r"(?:/\*|:root\b|--[\w-]+\s*:)")
_NUMBERED_ROW = re.compile(r"[1-9][0-9]{0,4}\s*[,;\t]")  # a catalogue number, which passes for short hex
_GIMP_HEADER, _JASC_HEADER = "gimp palette", "jasc-pal"


class Line(NamedTuple):
    number: int
    text: str

    @property
    def folded(self) -> str:
        return " ".join(self.text.lower().split())

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}")


def decode_text(data: bytes, suffix: str) -> str | None:
    """Return a file's text with plain line ends, or None if it is not text."""
    encoding = next((name for start, name in _ENCODINGS if re.match(start, data)), None)
    text = data.decode(encoding, "replace") if encoding else _decode_unmarked(data)
    text = re.sub(r"\r*\n|\r", "\n", text).replace("\ufeff", "").rstrip().removesuffix(_DOS_END_OF_FILE)
    is_text = _has_header(text) or suffix in _SHEET_SUFFIXES or not _CONTROL_CHARACTER.search(text)
    return text if is_text else None


def _decode_unmarked(data: bytes) -> str:
    data = data.removeprefix(codecs.BOM_UTF8)
    text = data.decode(errors="replace")
    # A stray byte does not make UTF-8 a code page, in which next to nothing decodes as UTF-8.
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if 2 * text.count("\ufffd") <= beyond_ascii:
        return text
    # Nothing tells code pages apart, and only names depend on it, so take the commonest.
    return data.decode("cp1252", "replace")


def resembles_palette(text: str) -> bool:
    """Tell whether text has the marks of one of these formats, even if a line of it is bad."""
    return _has_header(text) or JSON_FORMAT in text or any(from_hex(line.text) for line in _lines(text))


def parse_text(text: str, suffix: str) -> list[NamedColour]:
    """Return the entries of a palette, in whichever format its first lines show it to be.

    The suffix only settles whether what could be either is a list of hex colours or a table.
    """
    lines = _lines(text)
    content = [line for line in lines if not _COMMENT.match(line.text)]
    opening = content[0].folded if content else ""
    if opening.startswith(_GIMP_HEADER):
        return _parse_gimp(content[1:])
    if opening.startswith(_JASC_HEADER):
        return list(map(NamedColour, _parse_jasc(content[1:])))
    if opening.startswith(("{", "[")):
        return _parse_json("\n".join("" if _COMMENT.match(row.strip()) else row for row in text.split("\n")))
    if _CSS.match(opening):
        raise InputError("CSS is for export only, as a style sheet has no palette order; use .json or .gpl")
    if lines and re.match(r"; ?paint\.net palette", lines[0].folded):
        return _parse_hex_list([_with_alpha_last(line) for line in lines])
    return _parse_list_or_table(text, lines, is_sheet=suffix in _SHEET_SUFFIXES)


def _parse_list_or_table(text: str, lines: list[Line], *, is_sheet: bool) -> list[NamedColour]:
    if not is_sheet and not any(_NUMBERED_ROW.match(line.text) for line in lines):
        with contextlib.suppress(InputError):
            if entries := _parse_hex_list(lines):
                return entries
    table = parse_table(text, is_expected=is_sheet)
    if table is not None:
        return table
    try:
        return _parse_hex_list(lines)
    except InputError as error:
        if is_sheet:
            raise InputError(f"found neither a hex column nor R, G and B columns ({error})") from None
        raise


def _parse_hex_list(lines: list[Line]) -> list[NamedColour]:
    return [NamedColour(colour) for line in lines for colour in _hex_colours(line)]


def _has_header(text: str) -> bool:
    return text.lstrip().lower().startswith((_GIMP_HEADER, _JASC_HEADER))


def _lines(text: str) -> list[Line]:
    # Not splitlines(), which also breaks at characters that can occur in a colour's name.
    return [Line(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]


def _parse_gimp(lines: list[Line]) -> list[NamedColour]:
    entries, channels = [], 3
    for line in lines:
        key, _, value = (part.strip() for part in line.folded.partition(":"))
        if key == "channels":  # Aseprite's extension
            if value not in ("rgb", "rgba"):
                raise line.error(f"the channels must be RGB or RGBA, not {quoted(value)}")
            channels = len(value)
        elif key not in ("name", "columns"):
            entries.append(_gimp_entry(line, channels))
    return entries


def _gimp_entry(line: Line, channels: int) -> NamedColour:
    colour = _decimal_colour(line, _words(line)[:channels], channels)
    name = "".join(line.text.split(maxsplit=channels)[channels:])
    # For want of a name, GIMP writes "Untitled", and others, like us, the colour in hex.
    is_filler = name == "Untitled" or (len(name) >= 6 and from_hex(name) == colour)
    return NamedColour(colour, "" if is_filler else name)


def _parse_jasc(lines: list[Line]) -> list[Colour]:
    if len(lines) < 2:
        raise InputError("the file ends before its version and colour count")
    version, count, *entries = lines
    if _words(version) != ["0100"]:
        raise version.error(f"expected the version 0100, found {quoted(version.text)}")
    colours = [_decimal_colour(line, _words(line), 4 if len(_words(line)) == 4 else 3) for line in entries]
    if [_number(word) for word in _words(count)] != [len(colours)]:
        raise count.error(f"the colour count is {quoted(count.text)}, but the file lists {len(colours)}")
    return colours


def _words(line: Line) -> list[str]:
    return _COMMENT.split(line.text)[0].split()


def _number(word: str) -> int | None:
    return int(word) if re.fullmatch(r"[0-9]{1,9}", word) else None


def _decimal_colour(line: Line, words: list[str], channels: int) -> Colour:
    colour = from_channels([_number(word) for word in words])
    if colour is None or len(words) != channels:
        raise line.error(f"expected {channels} whole numbers from 0 to 255, found {quoted(line.text)}")
    return colour


def _hex_colours(line: Line) -> list[Colour]:
    # Spreadsheets separate cells with semicolons, so one that only colours follow starts no comment.
    cells = line.text.replace(";", " ").replace(",", " ").split()
    is_row = not line.text.startswith(";") and all(_UNMISTAKABLE_HEX.fullmatch(cell) for cell in cells)
    words = cells if is_row else _HEX_COMMENT.split(line.text)[0].replace(",", " ").split()
    if are_decimal_channels(words):
        raise line.error("decimal colours need a first line of 'GIMP Palette' or a JASC-PAL header")
    colours = []
    for word in words:
        if (colour := from_hex(word)) is None:
            raise line.error(f"{quoted(word)} is not a hex colour like ff8800; start a comment with '# '")
        colours.append(colour)
    return colours


def _with_alpha_last(line: Line) -> Line:
    """Paint.NET writes aarrggbb."""
    return Line(line.number, re.sub(r"\b([0-9a-f]{2})([0-9a-f]{6})\b", r"\2\1", line.folded))


def _parse_json(text: str) -> list[NamedColour]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except (ValueError, RecursionError):
        raise InputError("the JSON has too long a number or too deep a nesting") from None
    entries = document if isinstance(document, list) else _json_entries(document)
    try:
        return [_json_entry(entry, f"colour {number}") for number, entry in enumerate(entries, 1)]
    except OptionError as error:
        raise InputError(str(error)) from None


def _json_entry(entry: object, option: str) -> NamedColour:
    fields = entry if isinstance(entry, dict) else {"hex": entry}
    name = fields.get("name")
    return NamedColour(
        parse_colour(fields.get("hex"), option=option), str(name) if isinstance(name, str | int) else ""
    )


def _json_entries(document: dict[str, object]) -> list[object]:
    if document.get("format") != JSON_FORMAT:
        raise InputError(f'not a palette: expected "format": "{JSON_FORMAT}", or a list of colours')
    version, entries = document.get("version"), document.get("colors")
    # Other programs rewrite 1 as 1.0 or "1".
    if not (number := _number(str(version).removesuffix(".0"))):
        raise InputError(f'"version" must be a whole number from 1, not {quoted(version)}')
    if number > JSON_VERSION:
        raise InputError(f"palette version {version} is newer than this release reads; upgrade Quantize")
    if not isinstance(entries, list):
        raise InputError('"colors" must be a list')
    return entries

"""Rows as CSV that is safe to open in a spreadsheet."""

import re
from collections.abc import Mapping, Sequence
from numbers import Number

from quantize.show.text import printable

# What a spreadsheet would run as a formula (full-width signs too), or turn into a number, date or truth.
_NOT_TAKEN_AS_TEXT = re.compile(
    r"\s*(?:[=+\-@＝＋－＠].*|[.$(]?\d[\d\s.,:/%)e+-]*|true|false)", re.IGNORECASE
)
# Spreadsheets also split at semicolons.
_NEEDS_QUOTES = re.compile('[",;]')


def to_csv(rows: Sequence[Mapping[str, object]], columns: Sequence[str]) -> str:
    """Return a header and a line per row. None, or a missing key, is an empty cell.

    Text that a spreadsheet would evaluate gets a leading apostrophe. Control characters and undecodable
    bytes are spelt out, so the result always encodes as UTF-8.

    >>> to_csv([{"name": "=1+1.png", "change": -0.5}], ["name", "change"])
    "name,change\\n'=1+1.png,-0.5\\n"
    """
    lines = [columns, *([row.get(column) for column in columns] for row in rows)]
    # Readers skip a blank line, so a lone empty cell is quoted.
    return "".join((",".join(map(_cell, line)) or '""') + "\n" for line in lines)


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, Number):
        return str(value).lower()
    text = printable(value)
    if _NOT_TAKEN_AS_TEXT.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text

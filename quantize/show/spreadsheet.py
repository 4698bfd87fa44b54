"""Rows as CSV that is safe to open in a spreadsheet."""

from collections.abc import Mapping, Sequence
from numbers import Number

from quantize.io.spreadsheet import text_cell
from quantize.show.text import printable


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
    return text_cell(printable(value))

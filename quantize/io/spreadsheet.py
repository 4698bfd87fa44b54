"""Cells of CSV that a spreadsheet takes as text, and the way back."""

import re

# What a spreadsheet would run as a formula (full-width signs too), or turn into a number, date or truth.
# Apostrophes in front are marked again, so that reading can tell ours from the text's own.
_NOT_TAKEN_AS_TEXT = re.compile(
    r"'*\s*(?:[=+\-@＝＋－＠].*|[.$(]?\d[\d\s.,:/%)e+-]*|true|false)", re.IGNORECASE
)
# Spreadsheets also split at semicolons.
_NEEDS_QUOTES = re.compile('[",;]')
_QUOTING_FORMULA = re.compile(r'="([^"]*)"')


def text_cell(text: str) -> str:
    """Return one line of text as a cell, with an apostrophe before what a spreadsheet would evaluate."""
    if _NOT_TAKEN_AS_TEXT.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def unmarked(cell: str) -> str:
    """Return a cell's text without the mark that kept it text: '007 and ="007" are both 007."""
    if formula := _QUOTING_FORMULA.fullmatch(cell):
        return formula[1]
    return cell.removeprefix("'") if _NOT_TAKEN_AS_TEXT.fullmatch(cell) else cell

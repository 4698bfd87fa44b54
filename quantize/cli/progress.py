"""Progress on stderr: a bar on a terminal, and a plain line per step anywhere else."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, Protocol, TextIO

from quantize.cli import console, terminal
from quantize.show.text import columns_of, encodable, printable

_BAR_CELLS = 20
_SECONDS_BETWEEN_DRAWS = 0.05
_ERASE_LINE = "\r\x1b[K"


class Update(Protocol):
    def __call__(self, done: int, total: int, name: str = "") -> None:
        """Show that `done` of `total` steps are over, the latest being `name`."""


@contextmanager
def progress(label: str, *, quiet: bool, most_lines: int | None = None) -> Iterator[Update]:
    """Yield the function to call at each step. The bar makes way for messages, and is erased at the end.

    Where there can be no bar, about `most_lines` of the steps get a line, or else all.
    """

    def plain_line(done: int, total: int, name: str = "") -> None:
        step = -(-max(total, done, 1) // most_lines) if most_lines else 1
        if done and not quiet and most_lines != 0 and (done == total or not done % step):
            terminal.say(f"{label} {done}/{total} {name}".rstrip(), to_stderr=True)

    if quiet or not console.takes_escape_codes(sys.stderr):
        yield plain_line
        return
    bar = _Bar(label, sys.stderr)
    try:
        with (
            redirect_stderr(_Yielding(sys.stderr, bar)),
            redirect_stdout(sys.stdout and _Yielding(sys.stdout, bar)),
        ):
            yield bar.update
    finally:
        bar.erase()


class _Bar:
    def __init__(self, label: str, stream: TextIO) -> None:
        self._label, self._stream = label, stream
        self._started = time.monotonic()
        self._drawn_at: float | None = None

    def update(self, done: int, total: int, name: str = "") -> None:
        now = time.monotonic()
        if self._drawn_at is not None and now - self._drawn_at < _SECONDS_BETWEEN_DRAWS and done < total:
            return
        filled = _BAR_CELLS * done // max(total, 1)
        line = f"{self._label} [{'#' * filled:-<{_BAR_CELLS}}] {done}/{total}"
        if 0 < done < total:
            minutes, seconds = divmod(round((now - self._started) * (total - done) / done), 60)
            line += f", {minutes}:{seconds:02} left"
        terminal.write(_ERASE_LINE + self._fitted(printable(f"{line}  {name}".rstrip())), self._stream)
        self._drawn_at = now

    def erase(self) -> None:
        if self._drawn_at is not None:
            self._drawn_at = None
            terminal.write(_ERASE_LINE, self._stream)

    def _fitted(self, line: str) -> str:
        """Cut the line short of the right edge: one that wraps cannot be erased."""
        try:
            room = os.get_terminal_size(self._stream.fileno()).columns or 80
        except (OSError, ValueError):
            room = 80
        line = encodable(line, self._stream.encoding)
        for length, character in enumerate(line):
            room -= columns_of(character)
            if room < 1:
                return line[:length]
        return line


class _Yielding:
    """Stands in for a stream, and erases the bar before anything is written to it."""

    def __init__(self, stream: TextIO, bar: _Bar) -> None:
        self._stream, self._bar = stream, bar

    def write(self, text: str) -> int:
        self._bar.erase()
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

"""Progress for a call from Python. A short run shows none, and a long one leaves no trace in a notebook."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from quantize.study.trials import Progress

_QUIET_SECONDS = 2.0


@contextmanager
def default_progress() -> Iterator[Progress]:
    """Yield the function to call at each step."""
    line = _NotebookLine() if _in_notebook() else _StreamLine()
    due = time.monotonic() + _QUIET_SECONDS

    def update(done: int, total: int, _name: str) -> None:
        nonlocal due
        if time.monotonic() >= due and done < total:
            line.show(f"comparing {done}/{total}")
            due = time.monotonic() + line.seconds_between

    try:
        yield update
    finally:
        line.clear()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _NotebookLine:
    seconds_between = 0.2
    _handle: Any = None

    def show(self, text: str) -> None:
        if self._handle is None:
            self._handle = sys.modules["IPython"].display.display(
                {"text/plain": text}, raw=True, display_id=True
            )
        else:
            self._handle.update({"text/plain": text}, raw=True)

    def clear(self) -> None:
        if self._handle is not None:
            self.show("")


class _StreamLine:
    """Rewrites one line of a terminal, and adds a line now and then to a log."""

    def __init__(self) -> None:
        self._is_terminal = bool(sys.stderr and sys.stderr.isatty())
        self._shown = ""
        self.seconds_between = 0.2 if self._is_terminal else 10.0

    def show(self, text: str) -> None:
        self._shown = text
        self._write(f"\r{text}" if self._is_terminal else f"{text}\n")

    def clear(self) -> None:
        if self._is_terminal and self._shown:
            self._write(f"\r{' ' * len(self._shown)}\r")

    def _write(self, text: str) -> None:
        if sys.stderr:
            print(text, end="", file=sys.stderr, flush=True)

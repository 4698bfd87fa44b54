import io
import sys
from contextlib import redirect_stderr

import pytest

from quantize.cli import terminal
from quantize.cli.progress import progress

ERASE = "\r\x1b[K"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def capable_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")


def shown(stream, *steps, quiet=False):
    with redirect_stderr(stream), progress("work", quiet=quiet) as update:
        for step in steps:
            update(*step)
    return stream.getvalue()


def test_a_pipe_gets_a_plain_line_per_step():
    assert shown(io.StringIO(), (0, 2), (1, 2, "a.png"), (2, 2)) == "work 1/2 a.png\nwork 2/2\n"


def test_a_terminal_gets_a_bar_that_is_erased_at_the_end():
    _, half, full, last = shown(Terminal(), (1, 2, "a.png"), (2, 2, "b.png")).split(ERASE)
    assert half.startswith("work [##########----------] 1/2, ")
    assert (full, last) == ("work [####################] 2/2  b.png", "")


def test_a_dumb_terminal_gets_plain_lines(monkeypatch):
    monkeypatch.setenv("TERM", "dumb")
    assert shown(Terminal(), (1, 1)) == "work 1/1\n"


@pytest.mark.parametrize("stream", [io.StringIO, Terminal])
def test_quiet_shows_nothing(stream):
    assert shown(stream(), (1, 1, "a.png"), quiet=True) == ""


@pytest.mark.parametrize("stream", [io.StringIO, Terminal])
def test_names_are_inert(stream):
    assert r"\x1b[2J\n[red]" in shown(stream(), (1, 1, "\x1b[2J\n[red]"))


def test_the_bar_never_wraps():
    line = shown(Terminal(), (1, 1, "色" * 100)).split(ERASE)[1]
    assert 78 <= len(line) + line.count("色") < 80


def test_a_message_gets_a_line_of_its_own():
    with redirect_stderr(Terminal()) as stream:
        with progress("work", quiet=False) as update:
            update(0, 2)
            terminal.warn("careful")
        assert sys.stderr is stream
    assert stream.getvalue().endswith(f"0/2{ERASE}warning: careful\n")

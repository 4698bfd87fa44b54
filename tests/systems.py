"""Marks for tests that need what some systems lack."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest


def _can_link():
    """Windows wants a privilege for it, and wine reports success and does nothing."""
    with tempfile.TemporaryDirectory() as folder:
        with suppress(OSError):
            Path(folder, "link").symlink_to("target")
        return Path(folder, "link").is_symlink()


needs_links = pytest.mark.skipif(not _can_link(), reason="needs symbolic links")
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX modes, signals or named pipes")
needs_windows = pytest.mark.skipif(os.name != "nt", reason="needs Windows")

# A name that would drive a terminal, and how it must be shown. Windows allows no ESC, but its 8-bit form.
HOSTILE, HOSTILE_SHOWN = ("\x9b2J\x85", r"\x9b2J\x85") if os.name == "nt" else ("\x1b[2J\n", r"\x1b[2J\n")

"""Tells whether files are what they were."""

import hashlib
import json
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class Stamp(NamedTuple):
    """What the file system knows of a file. While this stands, the content need not be read."""

    size: int
    modified_ns: int
    changed_ns: int  # moves even when a copy preserves the other two, but see ChangeTimes


def stamp_of(status: os.stat_result) -> Stamp:
    return Stamp(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


class ChangeTimes:
    """Learns on which devices ctime is the time of the last change.

    Elsewhere an edit can keep a whole stamp: Windows gives the time of creation, and FAT and many shares
    give that, a constant or a copy of mtime. A true ctime is sometimes later than mtime, and never earlier.
    """

    def __init__(self) -> None:
        self._later: set[int] = set()
        self._earlier: set[int] = set()

    def observe(self, status: os.stat_result) -> None:
        if status.st_ctime_ns != status.st_mtime_ns:
            (self._later if status.st_ctime_ns > status.st_mtime_ns else self._earlier).add(status.st_dev)

    def try_out(self, scratch: Path) -> None:
        """Learn from a new file of ours, since in one that was only ever written the times are equal."""
        with suppress(OSError):
            self.observe(scratch.parent.stat())  # just changed, so a time of creation shows as earlier
            yesterday = scratch.stat().st_mtime - 86_400
            os.utime(scratch, (yesterday, yesterday))
            self.observe(scratch.stat())

    def are_kept_on(self, device: int) -> bool:
        return sys.platform != "win32" and device in self._later and device not in self._earlier


def digest_of_file(path: Path) -> str | None:
    """Return the SHA-256 of a file, or None if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def digest_of_values(*values: object) -> str:
    """Return a digest of plain values, and of such as carry a `digest` of their own."""
    return hashlib.sha256(
        json.dumps(values, sort_keys=True, default=lambda value: value.digest).encode()
    ).hexdigest()[:32]

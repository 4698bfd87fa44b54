"""Tells whether files are what they were."""

import hashlib
import json
import os
from pathlib import Path
from typing import NamedTuple


class Stamp(NamedTuple):
    """What the file system knows of a file. While this stands, the content need not be read."""

    size: int
    modified_ns: int
    changed_ns: int  # moves even when a copy preserves the other two


def stamp_of(status: os.stat_result) -> Stamp:
    return Stamp(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def digest_of_file(path: Path) -> str | None:
    """Return the SHA-256 of a file, or None if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def digest_of_values(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:32]

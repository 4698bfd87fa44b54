"""Tells whether files and options are what they were."""

import hashlib
import json
import os
from dataclasses import fields
from pathlib import Path
from typing import NamedTuple

from quantize.options import Settings

_NO_EFFECT_ON_BYTES = ("threads", "max_pixels", "preset", "given")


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


def digest_of_settings(settings: Settings) -> str:
    """Leave out what is at its default, so that a new option does not make every output stale."""
    return digest_of_values(
        {
            field.name: value
            for field in fields(settings)
            if field.name not in _NO_EFFECT_ON_BYTES
            and (value := getattr(settings, field.name)) != field.default
        }
    )

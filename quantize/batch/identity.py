"""Tells whether two paths lead to one folder."""

import os
from pathlib import Path

from quantize.batch.output_names import folded

# A folder's device and inode, or where those say nothing, the parts of its real path.
Identity = tuple[int, int] | tuple[str, ...]


def identity_of(folder: Path) -> Identity | None:
    """Return what is the same however the path is spelt, or None if nothing is there."""
    try:
        status = folder.stat()
        real = Path(os.path.realpath(folder))
        # Shares such as WebDAV and sshfs report inode 0, or one inode for everything.
        if status.st_ino and not os.path.samestat(status, real.parent.stat()):
            return status.st_dev, status.st_ino
    except OSError:
        return None
    return (real.anchor, *(_plain_name(path) for path in (real, *real.parents) if path.name))


def _plain_name(path: Path) -> str:
    ignores_case = os.path.lexists(path.with_name(path.name.swapcase()))
    return folded(path.name) if ignores_case else path.name

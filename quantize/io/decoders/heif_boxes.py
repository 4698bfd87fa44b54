"""What Pillow does not report of the container that AVIF and HEIC share."""

import struct
from collections.abc import Iterator
from typing import IO

from quantize.io.decoding import Request, length_of, read_exactly
from quantize.io.icc import profile_of_cicp


def check_whole(file: IO[bytes]) -> None:
    """Raise EOFError if the description or the pixel data is cut off. Leaves `file` at its start."""
    length = length_of(file)
    if any(kind in (b"meta", b"moov", b"mdat") and end > length for kind, end in _boxes(file)):
        raise EOFError
    file.seek(0)


def coded_profile(file: IO[bytes], request: Request) -> bytes | None:
    """Return a profile for the colour space that the file names by code points, unless it is sRGB."""
    description = next((file.read(end - file.tell()) for kind, end in _boxes(file) if kind == b"meta"), b"")
    codes = description.partition(b"colrnclx")[2][:4]
    try:
        return profile_of_cicp(*struct.unpack(">HH", codes)) if len(codes) == 4 else None
    except ValueError:
        request.warn("its colour space is not one we know, and was taken as sRGB")
        return None


def _boxes(file: IO[bytes]) -> Iterator[tuple[bytes, int]]:
    """Yield the type and end of each top-level box, with `file` at its content."""
    start, length = 0, length_of(file)
    while start + 8 <= length:
        file.seek(start)
        size, kind = struct.unpack(">I4s", file.read(8))
        if size == 1:
            size = int.from_bytes(read_exactly(file, 8))
        start = start + size if size >= 8 else length
        yield kind, start

"""The container that AVIF and HEIC share, and what Pillow does not report of it."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import replace
from io import BytesIO
from typing import IO

from PIL import Image

from quantize.io.colour.icc import profile_of_cicp
from quantize.io.read.decoders import pil
from quantize.io.read.decoding import Decoded, Request, length_of, read_exactly

_MOST_PLAYS = 2**31 - 1  # as many as APNG can state


def decode(file: IO[bytes], request: Request, plugin: Callable[[IO[bytes]], Image.Image]) -> Decoded:
    """Decode `file` with a Pillow plugin, adding its colour code points and loop count."""
    length = length_of(file)
    if any(kind in (b"meta", b"moov", b"mdat") and end > length for kind, end in _boxes(file)):
        raise EOFError
    file.seek(0)
    decoded = pil.decode(plugin(file), request)
    profile = decoded.tags.icc_profile or _coded_profile(file, request)
    return replace(decoded, tags=replace(decoded.tags, icc_profile=profile, plays=_plays(file)))


def _plays(file: IO[bytes]) -> int:
    """A track repeats its edit list, if that says so, until its own duration is filled."""
    header = _content(file, b"moov", b"trak", b"tkhd")
    edits = _content(file, b"moov", b"trak", b"edts", b"elst")
    if not (header and edits):
        return 0  # browsers loop a file that does not say
    if not edits[3] & 1:
        return 1
    # Version 1 of either box has 64-bit times. All ones, for ever, reads as -1.
    (total,) = struct.unpack_from(">28xq" if header[0] else ">20xi", header)
    (once,) = struct.unpack_from(">8xQ" if edits[0] else ">8xI", edits)
    plays = -(-total // once) if once else 0
    return plays if 0 < plays <= _MOST_PLAYS else 0


def _coded_profile(file: IO[bytes], request: Request) -> bytes | None:
    """Return a profile for the colour space that the file names by code points, unless it is sRGB."""
    codes = _content(file, b"meta").partition(b"colrnclx")[2][:4]
    try:
        return profile_of_cicp(*struct.unpack(">HH", codes)) if len(codes) == 4 else None
    except ValueError:
        request.warn("its colour space is not one we know, and was taken as sRGB")
        return None


def _content(file: IO[bytes], *path: bytes) -> bytes:
    """Return the content of the first box along this path of types; empty if there is none."""
    content = next((file.read(end - file.tell()) for kind, end in _boxes(file) if kind == path[0]), b"")
    return _content(BytesIO(content), *path[1:]) if path[1:] else content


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

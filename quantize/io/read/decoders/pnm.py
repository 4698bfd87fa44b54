"""The Netpbm family. We read binary samples directly, since Pillow scales them one at a time."""

import re
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from quantize.io.read.decoders import pil
from quantize.io.read.decoding import Decoded, Frame, Request, length_of, read_exactly
from quantize.io.read.depth import black_and_white, to_bytes
from quantize.io.read.exif import BOTTOM_UP
from quantize.io.strips import row_ranges

_MOST_HEADER_BYTES = 1 << 16
_FIELD = rb"(?:\s|#[^\r\n]*+)++([-+.\w]++)"
_CHANNELS = {b"P5": 1, b"P6": 3, b"Pf": 1, b"PF": 3}


def decode(file: IO[bytes], request: Request) -> Decoded:
    """Decode a PBM, PGM, PPM, PAM or PFM."""
    head = file.read(_MOST_HEADER_BYTES)
    if head[:2] in (b"P1", b"P2", b"P3", b"P4"):
        from PIL.PpmImagePlugin import PpmImageFile

        file.seek(0)
        return pil.decode(PpmImageFile(file), request)
    width, height, channels, scale, start = _header(head)
    is_float = head[:2] in (b"Pf", b"PF")
    if not 1 <= channels <= 4 or not (is_float or 1 <= scale <= 65535):
        raise ValueError("its depth or maximum value is out of range")
    request.frames_of(1)
    request.check_size(width, height)
    dtype = np.dtype(("<f4" if scale < 0 else ">f4") if is_float else ("u1" if scale < 256 else ">u2"))
    request.note_depth(8 * dtype.itemsize)
    row_bytes = width * channels * dtype.itemsize
    if length_of(file) < start + height * row_bytes:
        raise EOFError

    def samples() -> Iterator[NDArray[Any]]:
        file.seek(start)
        for top, bottom in row_ranges(width, height):
            data = read_exactly(file, (bottom - top) * row_bytes)
            yield np.frombuffer(data, dtype).reshape(-1, width, channels)

    black, white = black_and_white(samples(), dtype, request) if is_float else (0, scale)
    frame = Frame(to_bytes(strip, black, white) for strip in samples())
    orientation = BOTTOM_UP if is_float else 1
    return Decoded((width, height), "L" if channels < 3 else "RGB", [frame], orientation=orientation)


def _header(head: bytes) -> tuple[int, int, int, float, int]:
    """Return the width, height, channels, maximum value or scale, and where the samples start."""
    if head.startswith(b"P7"):
        text, end, _ = head.partition(b"ENDHDR\n")
        fields = dict(re.findall(rb"^\s*([A-Z]+)\s+(\d+)", text, re.MULTILINE))
        width, height, depth, scale = (int(fields[key]) for key in (b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL"))
        return width, height, depth, scale, len(text + end)
    found = re.match(rb".." + 3 * _FIELD + rb"\s", head)
    if not found:
        raise ValueError("its header is incomplete")
    return int(found[1]), int(found[2]), _CHANNELS[head[:2]], float(found[3]), found.end()

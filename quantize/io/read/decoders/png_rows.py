"""Inflate and unfilter the rows of one PNG image."""

import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress

import deflate
import numpy as np
from PIL import Image

from quantize.io.read.pillow_private import feed

# libdeflate inflates twice as fast as Pillow, but only all at once.
MOST_BYTES_AT_ONCE = 48 << 20

_UNWRITTEN = 0x5B  # an unremarkable sample value


def decode_rows(
    blocks: Callable[[], Iterable[bytes]],
    mode: str,
    layout: str,
    size: tuple[int, int],
    length: int,
    *,
    interlaced: bool,
) -> Image.Image:
    """Decode the zlib stream in `blocks`, which inflates to `length` bytes, or more if interlaced."""
    if length <= MOST_BYTES_AT_ONCE and not interlaced and (stored := _uncompressed(blocks(), length)):
        return Image.frombytes(mode, size, stored, "zip", layout)
    image = Image.new(mode, size, None)
    # The codec takes a stream that ends early for a whole one, so mark the rows it writes last.
    last_rows = (0, max(0, size[1] - 2), *size)
    image.paste(_UNWRITTEN, last_rows)
    marked = np.asarray(image.crop(last_rows))
    feed(image, blocks(), "zip", layout, int(interlaced))
    looks_unwritten = any(map(np.array_equal, marked, np.asarray(image.crop(last_rows))))
    if looks_unwritten and _is_short(blocks(), length):
        raise EOFError
    return image


def _uncompressed(blocks: Iterable[bytes], length: int) -> bytearray | None:
    """Return the stream stored without compression, or None if libdeflate finds any fault in it."""
    with suppress(deflate.DeflateError):
        rows = deflate.zlib_decompress(b"".join(blocks), length)
        if len(rows) == length:
            return deflate.zlib_compress(rows, 0)
    return None


def _is_short(blocks: Iterable[bytes], missing: int) -> bool:
    inflater = zlib.decompressobj()
    for block in blocks:
        while missing > 0 and (rows := inflater.decompress(block, 1 << 20)):
            missing -= len(rows)
            block = inflater.unconsumed_tail
    return missing > 0

"""Inflate and unfilter the rows of one PNG image."""

import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import deflate
import numpy as np
from PIL import Image

from quantize.io.png_filters import PAETH, unfiltered
from quantize.io.read.pillow_private import feed
from quantize.picture import Bytes

# libdeflate inflates twice as fast as Pillow, but only all at once.
MOST_BYTES_AT_ONCE = 48 << 20

_UNWRITTEN = 0x5B  # an unremarkable sample value


def true_colour_strips(
    blocks: Iterable[bytes], size: tuple[int, int], channels: int
) -> Iterator[Bytes] | None:
    """Decode 8-bit RGB or RGBA in half of Pillow's time. None leaves a huge or faulty image to Pillow."""
    width, height = size
    if not (inflated := _inflated(blocks, height * (1 + width * channels))):
        return None
    rows = np.frombuffer(inflated, np.uint8).reshape(height, -1)
    return unfiltered(rows, channels) if rows[:, 0].max() <= PAETH else None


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
    if not interlaced and (rows := _inflated(blocks(), length)):
        rows = deflate.zlib_compress(rows, 0)
        return Image.frombytes(mode, size, rows, "zip", layout)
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


def _inflated(blocks: Iterable[bytes], length: int) -> bytearray | None:
    """Return None if there is too much for libdeflate, or if it finds any fault."""
    if length > MOST_BYTES_AT_ONCE:
        return None
    with suppress(deflate.DeflateError):
        rows = deflate.zlib_decompress(b"".join(blocks), length)
        if len(rows) == length:
            return rows
    return None


def _is_short(blocks: Iterable[bytes], missing: int) -> bool:
    inflater = zlib.decompressobj()
    for block in blocks:
        while missing > 0 and (rows := inflater.decompress(block, 1 << 20)):
            missing -= len(rows)
            block = inflater.unconsumed_tail
    return missing > 0

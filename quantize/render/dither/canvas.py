"""One frame that is being dithered, and which of its pixels to leave alone."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.threads import in_parallel, spans
from quantize.picture import Bytes
from quantize.points.cells import position
from quantize.points.census import Keys
from quantize.points.zorder import colour_key
from quantize.render.dither.vector4 import Quad

_PIXELS_PER_BAND = 1 << 16


class Canvas(NamedTuple):
    pixels: Bytes  # (height, width, channels)
    indices: Bytes  # the nearest entries at first
    resting: NDArray[np.bool_]  # pixels that keep their entry, and swallow any error that reaches them


def canvas_for(pixels: Bytes, indices: Bytes, calm: Keys, threads: int) -> Canvas:
    """Let the clear pixels rest, and those of a calm colour that one of their four neighbours shares."""
    canvas = Canvas(pixels, indices, np.empty(indices.shape, np.bool_))
    channels = unrolled(pixels.shape[2])
    in_parallel(lambda rows: _mark(canvas, rows.start, rows.stop, calm, channels), bands(canvas), threads)
    return canvas


def bands(canvas: Canvas) -> list[slice]:
    """Return runs of rows, each a short piece of work."""
    height, width = canvas.indices.shape
    return spans(height, max(1, _PIXELS_PER_BAND // width))


def pixel_at(pixels: Bytes, y: int, x: int, channels: int) -> Quad:
    return (
        pixels[y, x, 0],
        pixels[y, x, 1],
        pixels[y, x, 2],
        pixels[y, x, 3] if channels == 4 else np.uint8(255),
    )


@kernel
def _mark(canvas: Canvas, top: int, bottom: int, calm: Keys, channels: int) -> None:
    pixels, _, resting = canvas
    height, width = resting.shape
    for y in range(top, bottom):
        for x in range(width):
            pixel = pixel_at(pixels, y, x, channels)
            flat = (
                (x > 0 and pixel == pixel_at(pixels, y, x - 1, channels))
                or (y > 0 and pixel == pixel_at(pixels, y - 1, x, channels))
                or (x + 1 < width and pixel == pixel_at(pixels, y, x + 1, channels))
                or (y + 1 < height and pixel == pixel_at(pixels, y + 1, x, channels))
            )
            key = colour_key(*pixel)
            resting[y, x] = key == 0 or (flat and calm[position(calm, key, 0, len(calm))] == key)

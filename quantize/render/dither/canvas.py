"""One frame that is being dithered, and which of its pixels to leave alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.simd import WIDTH, Mask, Words, bits, gather_words, load_words, store_words
from quantize.jit.threads import in_parallel, spans, threads_for
from quantize.picture import Bytes
from quantize.points.pixels import VISIBLE, load_pixels

_PIXELS_PER_BAND = 1 << 18
# Rows that a strip dithers above its own and throws away, so that its error has built up as if it had no top.
_LEAD_IN = 8
_STRIP_ROWS = 256 - _LEAD_IN


class Canvas(NamedTuple):
    pixels: Bytes  # (height, width, channels)
    indices: Bytes  # the nearest entries at first
    frozen: NDArray[np.bool_]  # pixels that keep their entry, and swallow any error that reaches them

    def rows(self, chosen: slice) -> "Canvas":
        return Canvas(self.pixels[chosen], self.indices[chosen], self.frozen[chosen])


class Flats(NamedTuple):
    """A pixel is flat if it has one of these colours, and enough of its four neighbours share it."""

    colours: Words  # a column for each entry: the RGBA words for which it will do
    neighbours: int  # 1 or 2


def canvas_for(
    pixels: Bytes, indices: Bytes, flats: Flats, visibility: Bytes | None, edge: int, threads: int
) -> Canvas:
    """Freeze transparent pixels, flat ones and edges.

    A pixel is on an edge if its visibility is at most `edge`.
    """
    canvas = Canvas(pixels, indices, np.empty(indices.shape, np.bool_))
    (_, width, channels), seen = pixels.shape, indices[:0] if visibility is None else visibility

    def mark(rows: slice) -> None:
        words = np.zeros((3, width + 2), np.uint32)
        _mark(canvas, rows.start, rows.stop, flats, seen, edge, words, unrolled(channels))

    in_parallel(mark, bands(canvas), threads_for(indices.size, threads))
    return canvas


def bands(canvas: Canvas) -> list[slice]:
    """Return runs of rows, each a short piece of work."""
    height, width = canvas.indices.shape
    return spans(height, max(1, _PIXELS_PER_BAND // width))


def in_strips(canvas: Canvas, dither: Callable[[Canvas, slice], None], threads: int) -> None:
    """Have fixed strips dithered independently. `dither` is given a strip, and its rows in the canvas."""
    height = len(canvas.indices)
    strips = spans(height, -(-height // max(1, round(height / _STRIP_ROWS))))
    lead_ins = [canvas.indices[max(0, rows.start - _LEAD_IN) : rows.start].copy() for rows in strips]

    def dither_strip(number: int) -> None:
        own, lead_in = strips[number], lead_ins[number]
        rows = slice(own.start - len(lead_in), own.stop)
        indices = np.concatenate([lead_in, canvas.indices[own]])
        dither(canvas.rows(rows)._replace(indices=indices), rows)
        canvas.indices[own] = indices[len(lead_in) :]

    in_parallel(dither_strip, range(len(strips)), threads)


def words_of(frame: Bytes) -> Words:
    """Return (height, width) words that are equal where the pixels are."""
    words = np.empty(frame.shape[:2], np.uint32)
    _pack(frame.reshape(-1, frame.shape[2]), words.reshape(-1), unrolled(frame.shape[2]))
    return words


@kernel
def _pack(pixels: Bytes, words: Words, channels: int) -> None:
    for x in range(0, len(words), WIDTH):
        store_words(words, x, load_pixels(pixels, x, channels))


@kernel
def _mark(
    canvas: Canvas,
    top: int,
    bottom: int,
    flats: Flats,
    visibility: Bytes,
    edge: int,
    words: Words,
    channels: int,
) -> None:
    """`words` holds three rows, with a transparent pixel at either end."""
    height, width = canvas.frozen.shape
    for y in range(top - 2, bottom):
        above, row, below = words[(y - 1) % 3], words[y % 3], words[(y + 1) % 3]
        if 0 <= y + 1 < height:
            _pack(canvas.pixels[y + 1], below[1:-1], channels)
        else:
            for x in range(len(below)):
                below[x] = 0
        for x in range(0, width if y >= top else 0, WIDTH):
            here = load_words(row, x + 1)
            left, right = here == load_words(row, x), here == load_words(row, x + 2)
            up, down = here == load_words(above, x + 1), here == load_words(below, x + 1)
            frozen = left | right | up | down
            if flats.neighbours > 1:
                frozen = (left & right) | (up & down) | ((left | right) & (up | down))
            if bits(frozen):
                frozen &= _are_flat(here, load_words(canvas.indices[y], x), flats.colours)
            if len(visibility):
                frozen |= load_words(visibility[y], x) < edge + 1
            store_words(canvas.frozen[y], x, frozen | (here < VISIBLE))


def _are_flat(pixels: Words, entries: Words, flat: Words) -> Mask:
    found = pixels == gather_words(flat[0], entries)
    for i in range(1, len(flat)):
        found |= pixels == gather_words(flat[i], entries)
    return found

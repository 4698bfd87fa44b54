"""One frame that is being dithered, and which of its pixels to leave alone."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.lanes import WIDTH, Words
from quantize.jit.threads import in_parallel, spans, threads_for
from quantize.picture import Bytes

_PIXELS_PER_BAND = 1 << 18
# Rows that a strip dithers above its own and throws away, so that its error has built up as if it had no top.
_LEAD_IN = 8
_STRIP_ROWS = 256 - _LEAD_IN


class Canvas(NamedTuple):
    pixels: Bytes  # (height, width, channels)
    indices: Bytes  # the nearest entries at first
    resting: NDArray[np.bool_]  # pixels that keep their entry, and swallow any error that reaches them


def canvas_for(pixels: Bytes, indices: Bytes, calm: Words, threads: int) -> Canvas:
    """Let the clear pixels rest, and those of a calm colour that one of their four neighbours shares.

    `calm` has a row for each entry: the colours, as RGBA words, for which it will do.
    """
    canvas = Canvas(pixels, indices, np.empty(indices.shape, np.bool_))
    width, channels = indices.shape[1], unrolled(pixels.shape[2])

    def mark(rows: slice) -> None:
        _mark(
            canvas,
            pixels.reshape(len(pixels), -1),
            rows.start,
            rows.stop,
            calm,
            np.zeros((3, width + 2), np.uint32),
            channels,
        )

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
        dither(Canvas(canvas.pixels[rows], indices, canvas.resting[rows]), rows)
        canvas.indices[own] = indices[len(lead_in) :]

    in_parallel(dither_strip, range(len(strips)), threads)


def words_of(frame: Bytes) -> Words:
    """Return (height, width) words that are equal where the pixels are."""
    words = np.empty(frame.shape[:2], np.uint32)
    _pack(frame.reshape(-1), words.reshape(-1), unrolled(frame.shape[2]))
    return words


@kernel
def _pack(samples: Bytes, words: Words, channels: int) -> None:
    for x in range(len(samples) // channels):
        at = x * channels
        alpha: Any = np.uint32(samples[at + 3] << 24 if channels == 4 else 255 << 24)
        words[x] = np.uint32(
            samples[at] | np.uint32(samples[at + 1] << 8) | np.uint32(samples[at + 2] << 16) | alpha
        )


def _is_calm(colour: Any, calm: Words) -> bool:
    found = False
    for other in calm:
        found |= colour == other
    return found


def _keep_calm(colours: Words, indices: Bytes, calm: Words, resting: NDArray[np.bool_]) -> None:
    """Unmark the pixels of a short stretch whose colour is not calm. Most are all flat, or not at all."""
    marks, differences = 0, np.uint32(0)
    for x in range(len(resting)):
        marks |= resting[x]
        differences |= colours[x] ^ colours[0]
    if marks and (differences or not _is_calm(colours[0], calm[indices[0]])):
        for x in range(len(resting)):
            resting[x] &= _is_calm(colours[x], calm[indices[x]])


@kernel
def _mark(
    canvas: Canvas, samples: Bytes, top: int, bottom: int, calm: Words, words: Words, channels: int
) -> None:
    """`words` holds three rows, with a clear pixel at either end."""
    height, width = canvas.resting.shape
    for y in range(top - 2, bottom):
        below = words[(y + 1) % 3, 1:]
        if 0 <= y + 1 < height:
            _pack(samples[y + 1], below, channels)
        else:
            for x in range(width):
                below[x] = 0
        if y < top:
            continue
        above, left, resting, indices = (
            words[(y - 1) % 3, 1:],
            words[y % 3],
            canvas.resting[y],
            canvas.indices[y],
        )
        here, right = left[1:], left[2:]
        for x in range(width):
            resting[x] = (
                (here[x] == left[x]) | (here[x] == right[x]) | (here[x] == above[x]) | (here[x] == below[x])
            )
        for left_end in range(0, width, WIDTH):
            _keep_calm(here[left_end:], indices[left_end:], calm, resting[left_end : left_end + WIDTH])
        for x in range(width if channels == 4 else 0):
            resting[x] |= here[x] < 1 << 24

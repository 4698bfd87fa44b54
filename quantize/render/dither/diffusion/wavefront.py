"""A wavefront of rows crossing a picture: one row in each SIMD lane, LAG pixels behind the one above.

Pixels are loaded for WIDTH steps at a time, and transposed so that each step is one vector.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.simd import (
    ALL_LANES,
    WIDTH,
    Words,
    aligned_zeros,
    bits,
    evens,
    load_words,
    odds,
    store_words,
)
from quantize.picture import Bytes
from quantize.points.pixels import load_pixels

LAG = 2
# Odd, so that a transpose ends up in the other square.
_HALVINGS = WIDTH.bit_length() - 1


class Wavefront(NamedTuple):
    active: Words  # for every step: a bit for each lane with a pixel to dither
    pixels: Words  # (WIDTH steps, lanes)
    entries: Words
    spare: Words


def blank_wavefront(steps: int) -> Wavefront:
    return Wavefront(np.zeros(steps, np.uint32), *aligned_zeros(3, WIDTH, WIDTH).view(np.uint32))


def find_active(wavefront: Wavefront, frozen: NDArray[np.bool_]) -> None:
    """Begin on these rows."""
    for step in range(len(wavefront.active)):
        wavefront.active[step] = 0
    for lane in range(len(frozen)):
        row, steps, bit = frozen[lane], wavefront.active[LAG * lane :], np.uint32(1 << lane)
        for x in range(len(row)):
            steps[x] |= np.uint32(0) if row[x] else bit


def has_work(wavefront: Wavefront, first: int) -> bool:
    """Tell whether any of the WIDTH steps from `first` has a pixel to dither."""
    return bits(load_words(wavefront.active, first) == 0) != ALL_LANES


def load_block(wavefront: Wavefront, first: int, pixels: Bytes, indices: Bytes, channels: int) -> None:
    """Fill in the steps from `first`. Lanes that have no row repeat the last."""
    last = len(indices) - 1
    for lane in range(WIDTH):
        store_words(
            wavefront.spare[lane], 0, load_pixels(pixels[min(lane, last)], first - LAG * lane, channels)
        )
    _transpose(wavefront.spare, wavefront.pixels)
    for lane in range(WIDTH):
        store_words(wavefront.spare[lane], 0, load_words(indices[min(lane, last)], first - LAG * lane))
    _transpose(wavefront.spare, wavefront.entries)


def store_block(wavefront: Wavefront, first: int, indices: Bytes) -> None:
    _transpose(wavefront.entries, wavefront.spare)
    for lane in range(len(indices)):
        store_words(indices[lane], first - LAG * lane, load_words(wavefront.spare[lane], 0))


def _transpose(square: Words, turned: Words) -> None:
    """It spoils the square."""
    for _ in range(_HALVINGS):
        for row in range(WIDTH // 2):
            upper, lower = load_words(square[2 * row], 0), load_words(square[2 * row + 1], 0)
            store_words(turned[row], 0, evens(upper, lower))
            store_words(turned[WIDTH // 2 + row], 0, odds(upper, lower))
        square, turned = turned, square

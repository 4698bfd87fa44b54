"""Finds earlier runs of indices that could stand in for the next pixels.

Deflate stores a repeat of earlier bytes in about the bits of two or three new ones. A run is taken when
the bits that it saves are worth more than the error that it adds, weighted by how much that shows.
The file stays an ordinary one: the encoder simply finds the repeats.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.lanes import last_bit
from quantize.picture import Bytes
from quantize.points.cloud import Planes
from quantize.points.visibility import FULLY_VISIBLE, visibility
from quantize.render.dither.mixing import Mixer
from quantize.render.dither.style import Style
from quantize.render.dither.vector4 import Quad, dot, minus, put

# Deflate's limits, and what it spends.
_WINDOW = 1 << 15
_LONGEST, _SHORTEST = 258, 3
_LITERAL_SHARE = 0.625  # of the bits of an index, once Huffman coding has had its turn
_COPY_BITS = 6.0  # and one more for each doubling of the distance
# Earlier places tried for each run, of those that began with the same two wishes.
_TRIES = 48
# The squared error, in a fully visible pixel, that a bit is worth at --lossy 1.
_WORTH_OF_A_BIT = 4.0
# Repeating the pixel to the left draws a horizontal line, which the eye finds sooner than scattered error.
_STREAK_PENALTY = 6


class Copier(NamedTuple):
    visibility: Bytes  # (height, width)
    bits_per_error: float
    literal_bits: float
    # For each pixel of the current row: the entry and place that it wants, and the terms for another entry.
    wishes: Bytes
    places: Planes
    prices: Planes  # bits for a unit of squared error
    errors: Planes  # the squared error of the wish itself
    # Chains of earlier positions that wished for the same pair of entries.
    latest: NDArray[np.int64]
    earlier: NDArray[np.int64]


def copier_for(frame: Bytes, entries: int, style: Style, threads: int) -> Copier:
    width = frame.shape[1]
    return Copier(
        visibility(frame, threads),
        1 / (FULLY_VISIBLE**2 * _WORTH_OF_A_BIT * max(style.lossy, 1e-3)),
        _LITERAL_SHARE * math.log2(entries),
        np.zeros(width, np.uint8),
        np.empty((width, 4), np.float32),
        np.empty(width, np.float32),
        np.empty(width, np.float32),
        latest=np.full(1 << 16, -_WINDOW),
        earlier=np.empty(2 * _WINDOW + width, np.int64),
    )


def _error(places: Planes, x: int, entry: Planes) -> np.float32:
    away = minus(places[x], entry)
    return dot(away, away)


def note_wish(copier: Copier, mixer: Mixer, y: int, x: int, entry: int, place: Quad, fixed: bool) -> None:
    """Record what a pixel wants. Call it for a whole row, left to right, before `best_copy`."""
    copier.wishes[x] = entry
    put(copier.places[x], place)
    copier.prices[x] = np.inf if fixed else np.float32(copier.visibility[y, x]) ** 2 * copier.bits_per_error
    copier.errors[x] = _error(copier.places, x, mixer.places[entry])
    if x:
        pair, position = np.int64(copier.wishes[x - 1]) << 8 | entry, y * len(copier.wishes) + x - 1
        copier.earlier[position % len(copier.earlier)] = copier.latest[pair]
        copier.latest[pair] = position


def _saving(
    copier: Copier, mixer: Mixer, indices: Bytes, here: int, x: int, distance: int
) -> tuple[float, int]:
    """Return the most that a run from `distance` back saves, in bits, and its length."""
    total, best, best_length = -_COPY_BITS - last_bit(distance), 0.0, 0
    source = here - distance
    for length in range(1, min(_LONGEST, len(copier.wishes) - x) + 1):
        at = x + length - 1
        entry, wish = indices.flat[source], copier.wishes[at]
        source = source + 1 if source + 1 < here else here - distance  # A run may repeat itself.
        gain = copier.literal_bits
        if entry != wish:
            price = copier.prices[at] * (_STREAK_PENALTY if distance <= 2 else 1)
            gain += price * (copier.errors[at] - _error(copier.places, at, mixer.places[entry]))
            # A fixed pixel's gain is infinite or NaN. What was opaque stays so.
            if not -copier.literal_bits < gain < np.inf or mixer.light[entry, 3] < mixer.light[wish, 3] == 1:
                break
        total += gain
        if total > best and length >= _SHORTEST:
            best, best_length = total, length
    return best, best_length


def best_copy(copier: Copier, mixer: Mixer, indices: Bytes, y: int, x: int) -> tuple[int, int]:
    """Return the distance and length of the run worth most at a pixel; length 0 if none pays."""
    width = len(copier.wishes)
    here = y * width + x
    best, best_distance, best_length = 0.0, 0, 0
    earlier = copier.earlier[here % len(copier.earlier)] if x + 1 < width else -_WINDOW
    for attempt in range(-4, _TRIES):
        if attempt < 0:  # The pixel to the left, and the three above.
            distance = 1 if attempt == -4 else width + attempt + 2
        else:
            distance = here - earlier
            if distance >= _WINDOW or best_length == _LONGEST:
                break
            earlier = copier.earlier[earlier % len(copier.earlier)]
        if 0 < distance <= min(here, _WINDOW - 1):
            saving, length = _saving(copier, mixer, indices, here, x, distance)
            if saving > best:
                best, best_distance, best_length = saving, distance, length
    return best_distance, best_length

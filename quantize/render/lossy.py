"""Finds earlier runs of indices that could stand in for the next pixels.

Deflate stores a repeat of earlier bytes in about the bits of two or three new ones. A run is taken when
the bits that it saves are worth more than the error that it adds, weighted by how much that shows.
The file stays an ordinary one: the encoder simply finds the repeats.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.lanes import last_bit
from quantize.picture import Bytes
from quantize.points.cloud import Planes
from quantize.points.visibility import FULLY_VISIBLE, visibility
from quantize.render.mixing import Mixer, Quad, dot

# Deflate's limits, and what it spends.
_WINDOW = 1 << 15
_LONGEST, _SHORTEST = 258, 3
_LITERAL_BITS = 5.0
_COPY_BITS = 6.0  # and one more for each doubling of the distance
# Earlier places tried for each run, of those that began with the same two wishes.
_TRIES = 48
# The squared error, in a fully visible pixel, that a bit is worth at --lossy 1.
_WORTH_OF_A_BIT = 4.0


class Copier(NamedTuple):
    visibility: Bytes  # (height, width)
    bits_per_error: float
    # For each pixel of the current row: the entry and place that it wants, and the terms of another entry.
    wishes: Bytes
    places: Planes
    prices: Planes  # bits for a unit of squared error
    allowances: Planes  # what the pixel would have cost anyway
    # Chains of earlier positions that wished for the same pair of entries.
    latest: NDArray[np.int64]
    earlier: NDArray[np.int64]


def copier(frame: Bytes, lossy: float, threads: int) -> Copier:
    width = frame.shape[1]
    return Copier(
        visibility(frame, threads),
        1 / (FULLY_VISIBLE * _WORTH_OF_A_BIT * max(lossy, 1e-3)),
        np.zeros(width, np.uint8),
        np.empty((width, 4), np.float32),
        *np.empty((2, width), np.float32),
        latest=np.full(1 << 16, -_WINDOW),
        earlier=np.empty(2 * _WINDOW + width, np.int64),
    )


def _error(places: Planes, x: int, entry: Planes) -> np.float32:
    away = places[x, 0] - entry[0], places[x, 1] - entry[1], places[x, 2] - entry[2], places[x, 3] - entry[3]
    return dot(away, away)


def note_wish(copies: Copier, mixer: Mixer, y: int, x: int, entry: int, place: Quad, fixed: bool) -> None:
    """Record what a pixel wants. Call it for a whole row, left to right, before `best_copy`."""
    copies.wishes[x] = entry
    for axis in range(4):
        copies.places[x, axis] = place[axis]
    price = copies.visibility[y, x] * copies.bits_per_error
    copies.prices[x] = np.inf if fixed else price
    copies.allowances[x] = _LITERAL_BITS + price * _error(copies.places, x, mixer.places[entry])
    if x:
        pair, position = np.int64(copies.wishes[x - 1]) << 8 | entry, y * len(copies.wishes) + x - 1
        copies.earlier[position % len(copies.earlier)] = copies.latest[pair]
        copies.latest[pair] = position


def _saving(
    copies: Copier, mixer: Mixer, indices: Bytes, here: int, x: int, distance: int
) -> tuple[float, int]:
    """Return the most that a run from `distance` back saves, in bits, and its length."""
    total, best, best_length = -_COPY_BITS - last_bit(distance), 0.0, 0
    source = here - distance
    for length in range(1, min(_LONGEST, len(copies.wishes) - x) + 1):
        at = x + length - 1
        entry, wish = indices.flat[source], copies.wishes[at]
        source = source + 1 if source + 1 < here else here - distance  # A run may repeat itself.
        gain = _LITERAL_BITS
        if entry != wish:
            gain = copies.allowances[at] - copies.prices[at] * _error(copies.places, at, mixer.places[entry])
            # Written so that a fixed pixel's NaN fails too. What was opaque stays so.
            if not gain > -_LITERAL_BITS or mixer.light[entry, 3] < mixer.light[wish, 3] == 1:
                break
        total += gain
        if total > best and length >= _SHORTEST:
            best, best_length = total, length
    return best, best_length


def best_copy(copies: Copier, mixer: Mixer, indices: Bytes, y: int, x: int) -> tuple[int, int]:
    """Return the distance and length of the run worth most at a pixel; length 0 if none pays."""
    width = len(copies.wishes)
    here = y * width + x
    best, best_distance, best_length = 0.0, 0, 0
    earlier = copies.earlier[here % len(copies.earlier)] if x + 1 < width else -_WINDOW
    for attempt in range(-4, _TRIES):
        if attempt < 0:  # The pixel to the left, and the three above.
            distance = 1 if attempt == -4 else width + attempt + 2
        else:
            distance = here - earlier
            if distance >= _WINDOW or best_length == _LONGEST:
                break
            earlier = copies.earlier[earlier % len(copies.earlier)]
        if 0 < distance <= min(here, _WINDOW - 1):
            saving, length = _saving(copies, mixer, indices, here, x, distance)
            if saving > best:
                best, best_distance, best_length = saving, distance, length
    return best_distance, best_length

"""The kernel of `artwork.py`: a greedy LZ77 parse whose matches may be inexact.

Each step takes the literal or the match with the least sum of its bits, its error, and the bits that the
exact data would take from its end on. That last term keeps it from breaking a long exact copy.
"""

from typing import Any, NamedTuple

import numpy as np

from quantize.io.write.encoders.deflate_format import LONGEST, SHORTEST, WINDOW
from quantize.io.write.encoders.run_deflate.matches import DISTANCE, Ints, Matches, common_length
from quantize.io.write.encoders.run_deflate.parsing import Bits, Prices
from quantize.jit.kernel import kernel
from quantize.jit.simd import ALL_LANES, WIDTH, bits, first_bit, load_words, unsigned
from quantize.picture import Bytes
from quantize.points.cloud import Planes
from quantize.render.dither.vector4 import dot, get, minus, plus, scaled

_HASH_BITS = 15
_EXACT = 4  # how many of the exact copies at a position are tried
_ASIDE = 2  # Copies from the row above are tried this far to either side.
_HOPELESS = np.float32(20)  # A copy is given up once it is this many bits behind the best.
# The share of a change that counts again in the next pixel, as a streak shows more than scattered error does.
_STREAK = np.float32(0.3)
# A change costs this share of its square even if it brings a pixel closer, or any loss would undo all dither.
_LEAST_SHARE = np.float32(0.1)
_FORBIDDEN = np.float32(1e9)


class Stream(NamedTuple):
    """The bytes of a PNG's rows, with every pixel's nearest entry."""

    nearest: Bytes
    stride: int
    depth: int  # the bits of an index
    matches: Matches
    rest: Bits  # for each position, about the bits from there to the end
    slots: Ints  # for each index in the bytes, its row in `offsets`; 0 if it may not change
    offsets: Planes  # (rows, 4): twice the way from the nearest entry to the pixel's own colour


class Entries(NamedTuple):
    coords: Planes  # (K, 4)
    first_opaque: int
    classes: Bytes  # by byte: the same for those that look alike


class _Candidates(NamedTuple):
    """Where near copies are looked for."""

    nearby: Ints  # distances that are always tried
    latest: Ints  # by the hash of three classes
    earlier: Ints  # by position in the window: the one before it with the same hash
    distances: Ints  # those of the step in hand
    depth: int  # how many of a hash chain are tried


def with_near_copies(stream: Stream, entries: Entries, weights: Planes, prices: Prices, depth: int) -> Bytes:
    """Return the changed bytes. `weights` has the bits that each slot's squared error is worth."""
    nearby = np.array([1, 2, *range(stream.stride - _ASIDE, stream.stride + _ASIDE + 1)]).clip(1, WINDOW - 1)
    latest, earlier = np.full(1 << _HASH_BITS, -WINDOW, np.int32), np.empty(WINDOW, np.int32)
    distances, shown = np.empty(len(nearby) + depth + 2 * _EXACT, np.int32), stream.nearest.copy()
    _copy(
        stream,
        entries,
        weights,
        prices,
        _Candidates(nearby.astype(np.int32), latest, earlier, distances, depth),
        shown,
    )
    return shown


@kernel
def _copy(
    stream: Stream, entries: Entries, weights: Planes, prices: Prices, candidates: _Candidates, shown: Bytes
) -> None:
    x = hashed = 0
    while x < len(shown):
        hashed = _hash_up_to(shown, hashed, x, entries.classes, candidates)
        least, length, chosen = prices.literals[0, shown[unsigned(x)]] + stream.rest[unsigned(x + 1)], 1, 0
        for number in range(_list_candidates(stream, x, entries.classes, candidates)):
            distance = int(np.int64(candidates.distances[number]))
            if distance <= x:
                cost, its_length = _best_copy(least, stream, entries, weights, prices, shown, x, distance)
                if its_length:
                    least, length, chosen = cost, its_length, distance
        for at in range(x, x + length):
            shown[unsigned(at)] = shown[unsigned(at - chosen)]
        x += length


def _slot(data: Bytes, x: int, classes: Bytes) -> Any:
    three = np.int64(0)
    for step in range(SHORTEST):
        three = three << 8 | np.int64(classes[data[unsigned(x + step)]])
    return three * 0x1E35A7BD >> 32 - _HASH_BITS & (1 << _HASH_BITS) - 1


def _hash_up_to(shown: Bytes, x: int, stop: int, classes: Bytes, candidates: _Candidates) -> int:
    """Put the positions from x on in the hash chains, except those inside a run. Return the next."""
    while x < min(stop, len(shown) - SHORTEST):
        if (
            x
            and shown[unsigned(x - 1)]
            == shown[unsigned(x)]
            == shown[unsigned(x + 1)]
            == shown[unsigned(x + 2)]
        ):
            x = min(x + common_length(shown, x - 1, x, min(LONGEST, len(shown) - x)) - 2, stop)
        else:
            slot = _slot(shown, x, classes)
            candidates.earlier[x & WINDOW - 1], candidates.latest[slot] = candidates.latest[slot], x
            x += 1
    return x


def _list_candidates(stream: Stream, x: int, classes: Bytes, candidates: _Candidates) -> int:
    """Copies are looked for where the run at x ends, since runs all look alike. Return how many there are."""
    data, found, firsts, count = stream.nearest, candidates.distances, stream.matches.firsts, 0
    last = x + common_length(data, x, x + 1, min(LONGEST, len(data) - x - 1))
    for start, stop in ((x, x + 1), (max(x + 1, last - 1), last + 1)):
        for number in range(max(firsts[start], firsts[stop] - _EXACT), firsts[stop]):
            found[count] = stream.matches.rows[unsigned(number), DISTANCE]
            count += 1
    for distance in candidates.nearby:
        found[count] = distance
        count += 1
    if last < min(x + LONGEST, len(data) - SHORTEST):
        source = candidates.latest[_slot(data, last, classes)]
        for _ in range(candidates.depth):
            if last - source >= WINDOW:
                break
            found[count], source = last - source, candidates.earlier[source & WINDOW - 1]
            count += 1
    return count


def _best_copy(
    least: Any,
    stream: Stream,
    entries: Entries,
    weights: Planes,
    prices: Prices,
    shown: Bytes,
    x: int,
    distance: int,
) -> Any:
    """Return the cost and length of a copy that ends before a difference; length 0 if none beats `least`."""
    most, best_length, zero = min(LONGEST, len(shown) - x), 0, np.float32(0)
    cost, carried, previous = prices.distances[0, unsigned(distance)], (zero, zero, zero, zero), -1
    for first in range(0, most + 1, WIDTH):
        wanted = load_words(stream.nearest, x + first)
        if distance == 1:
            differences = bits(wanted == np.uint32(shown[unsigned(x - 1)])) ^ ALL_LANES
        else:
            differences = bits(wanted == load_words(shown, x + first - distance)) ^ ALL_LANES
        differences |= 1 << min(most - first, WIDTH) & ALL_LANES
        while differences:
            length = min(first + first_bit(differences), most)
            differences &= differences - 1
            at = unsigned(x + length)
            total = np.float32(cost + prices.lengths[0, unsigned(length)] + stream.rest[at])
            if total < least:
                least, best_length = total, length
            if length == most:
                return least, best_length
            source = shown[unsigned(x - 1 if distance == 1 else x + length - distance)]
            carried = scaled(carried, _STREAK if length == previous + 1 else zero)
            error, carried = _error(stream, entries, weights, x + length, source, carried)
            cost, previous = cost + error, length
            if cost + stream.rest[unsigned(x + length + 1)] > least + _HOPELESS:
                return least, best_length
            if distance > 1:  # Further on it would copy the changed byte, which is not in `shown` yet.
                most = min(most, length + distance)
                differences |= 1 << min(most - first, WIDTH) & ALL_LANES
    return least, best_length


def _error(
    stream: Stream, entries: Entries, weights: Planes, x: int, byte: Any, carried: Any
) -> tuple[Any, Any]:
    """Return the bits that it is worth not to show this byte at x, and the error to carry along the row."""
    total, shift, mask, place = np.float32(0), 8, (1 << stream.depth) - 1, x * 8 >> first_bit(stream.depth)
    while shift:
        shift -= stream.depth
        own, other = (
            unsigned(np.int64(stream.nearest[unsigned(x)]) >> shift & mask),
            unsigned(np.int64(byte) >> shift & mask),
        )
        if own != other:
            slot = unsigned(stream.slots[unsigned(place)])
            if not slot or np.int64(other) < entries.first_opaque <= np.int64(own):
                return _FORBIDDEN, carried
            carried = plus(carried, minus(get(entries.coords[own]), get(entries.coords[other])))
            added = dot(carried, plus(carried, get(stream.offsets[slot])))
            total += max(added, dot(carried, carried) * _LEAST_SHARE) * weights[slot]
        place += 1
    return total, carried

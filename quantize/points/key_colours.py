"""Finds the colours that carry a picture's meaning: those of solid areas and of thin lines.

A chart's series or a map's legend may have few pixels, so a mean error does not notice when they change.
A pixel is *solid* if it completes a 2×2 square of one colour, or lies in a long row of it. It is on a *line*
if the pixels three to either side share a colour, from which it stands out as much as its neighbours do.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.simd import ALL_LANES, WIDTH, Words, bits, first_bit, load_words, store_words, where
from quantize.picture import Bytes
from quantize.points.cloud import Floats
from quantize.points.histogram import Histogram, Keys
from quantize.points.pixels import VISIBLE, load_pixels

_FEWEST_PIXELS = 24
_LINE = 1 << 32  # in a key, above the RGBA word
_REACH, _RING = 3, 8
# These are sums over the channels. A line stands out by the first, and a gradient steps by the second.
_LEAST_CONTRAST, _SMALL_STEP = 60, 6
# In a dither or a texture, nearly every colour has a few solid pixels by chance. The colour of an area has
# this share of them, as cells of 3×3 do, or else so few borders to each, as a patch of 6×6 does.
_SOLID_SHARE, _BORDERS_IF_PATCH = 0.4, 0.5
_MOST_FRAMES, _MOST_SLOT_BITS, _MOST_PROBES = 16, 18, 32
_COUNT, _STEPS, _EDGES = 0, 1, 2


class KeyColours(NamedTuple):
    keys: Keys  # in order
    counts: Floats
    is_flat: NDArray[np.bool_]  # solid, and not a band of a gradient
    is_area: NDArray[np.bool_]  # flat, and not by chance

    @property
    def colours(self) -> Bytes:
        return _colours_of(self.keys)

    @property
    def is_line(self) -> NDArray[np.bool_]:
        return self.keys >= _LINE

    def joined(self, other: "KeyColours") -> "KeyColours":
        keys, places = np.unique(np.concatenate([self.keys, other.keys]), return_inverse=True)
        counts, flats, areas = (
            np.bincount(places, np.concatenate(pair)) for pair in zip(self[1:], other[1:], strict=True)
        )
        return KeyColours(keys, counts.astype(np.float64), flats > 0, areas > 0)

    def chosen(self, which: NDArray[np.bool_] | NDArray[np.intp]) -> "KeyColours":
        return KeyColours(self.keys[which], self.counts[which], self.is_flat[which], self.is_area[which])


NO_KEY_COLOURS = KeyColours(np.empty(0, np.int64), np.empty(0), np.empty(0, np.bool_), np.empty(0, np.bool_))


class _Table(NamedTuple):
    """A hash table of keys, in which 0 marks a free slot."""

    keys: Keys
    sums: Floats  # (slots, 5): the count, then what is added up


def key_colours(frames: Bytes, histogram: Histogram) -> KeyColours:
    """Find them in (frames, height, width, channels) pixels, which have this histogram."""
    table = _table_for(2 * histogram.size)
    keys, sums = _scanned(frames, table, frames[:, :0, :, 0].copy(), np.empty((0, 4)))
    found = np.flatnonzero(sums[:, _COUNT] >= _FEWEST_PIXELS)
    found = found[keys[found].argsort()]
    keys, (seen, steps, edges) = keys[found], sums[found].T[[_COUNT, _STEPS, _EDGES]]
    counts, is_flat = seen * (len(frames) / len(_sampled(frames))), (keys < _LINE) & (edges >= steps)
    is_mostly_solid = counts >= _SOLID_SHARE * histogram.counts_of(_colours_of(keys))
    is_area = is_flat & (is_mostly_solid | (steps + edges < _BORDERS_IF_PATCH * seen))
    solid = KeyColours(keys, counts, is_flat, is_area)
    # In footage, a few smooth pixels from each frame add up by chance.
    is_lasting = seen >= _FEWEST_PIXELS * min(len(frames), _MOST_FRAMES)
    return solid.chosen(is_lasting | is_flat | solid.is_line)


def shown_means(frames: Bytes, wanted: KeyColours, indices: Bytes, entries: Floats) -> Floats:
    """Return for each key colour the mean of the (K, 4) `entries` that its pixels were given."""
    table, slots = _table_for(len(wanted.keys)), np.empty(len(wanted.keys), np.int64)
    _insert(table, wanted.keys, slots)
    sums = _scanned(frames, table, indices, entries).sums[slots]
    return sums[:, 1:] / sums[:, :1].clip(1)


def _colours_of(keys: Keys) -> Bytes:
    return keys.astype("<u4").view(np.uint8).reshape(-1, 4)


def _sampled(frames: Bytes) -> range:
    return range(0, len(frames), math.ceil(len(frames) / _MOST_FRAMES))


def _table_for(keys: int) -> _Table:
    slots = 1 << min(max(2 * keys, 64).bit_length(), _MOST_SLOT_BITS)
    return _Table(np.zeros(slots + 1, np.int64), np.zeros((slots + 1, 5)))  # The last takes what has no slot.


def _scanned(frames: Bytes, table: _Table, indices: Bytes, entries: Floats) -> _Table:
    _, height, width, channels = frames.shape
    for number in _sampled(frames):
        words = np.zeros((_RING, width), np.uint32)
        _scan(frames[number].reshape(height, -1), words, table, indices[number], entries, unrolled(channels))
    table.sums[-1] = 0
    return table


def _slot(table: _Table, key: int, may_add: bool) -> int:
    mask = len(table.keys) - 2
    slot = (key ^ key >> 15) * 0x2C1B3C6D >> 24 & mask
    for _ in range(_MOST_PROBES):
        if table.keys[slot] == 0 and may_add:
            table.keys[slot] = key
        if table.keys[slot] == key:
            return slot
        if table.keys[slot] == 0:
            break
        slot = slot + 1 & mask
    return mask + 1


@kernel
def _insert(table: _Table, keys: Keys, slots: Keys) -> None:
    for i in range(len(keys)):
        slots[i] = _slot(table, keys[i], True)


def _gap(first: int, second: int) -> int:
    total: Any = 0
    for shift in range(0, 32, 8):
        total += abs(np.int64(first >> shift & 255) - np.int64(second >> shift & 255))
    return total


def _stands_out(word: int, before: int, after: int, ground: int) -> bool:
    return _gap(word, ground) >= max(_gap(before, ground), _gap(after, ground), _LEAST_CONTRAST)


def _is_on_line(words: Words, y: int, x: int, height: int) -> bool:
    row = words[y % _RING]
    if _REACH <= x < len(row) - _REACH and row[x - _REACH] == row[x + _REACH]:  # noqa: SIM102
        if _stands_out(row[x], row[x - 1], row[x + 1], row[x - _REACH]):
            return True
    ground = words[(y + _REACH) % _RING, x]
    return (
        _REACH <= y < height - _REACH
        and words[(y - _REACH) % _RING, x] == ground
        and _stands_out(row[x], words[(y - 1) % _RING, x], words[(y + 1) % _RING, x], ground)
    )


def _note_border(sums: Floats, word: int, neighbour: int) -> None:
    if neighbour != word:
        sums[_STEPS if _gap(word, neighbour) <= _SMALL_STEP else _EDGES] += 1


def _note_entry(sums: Floats, entry: Floats, pixels: int) -> None:
    for channel in range(4):
        sums[1 + channel] += entry[channel] * pixels


@kernel
def _scan(
    samples: Bytes, words: Words, table: _Table, indices: Bytes, entries: Floats, channels: int
) -> None:
    """Without `entries`, count the colours and their borders. With them, add up those of the table's."""
    height, width, is_counting = len(samples), words.shape[1], len(entries) == 0
    key: Any = 0
    sums = table.sums[-1]
    for y in range(-_REACH, height):
        for x in range(0, width, WIDTH):
            pixels = load_pixels(samples[min(y + _REACH, height - 1)], x, channels)
            store_words(words[(y + _REACH) % _RING], x, where(pixels < VISIBLE, pixels & 0, pixels))
        row, above, below = words[y % _RING], words[(y - 1) % _RING], words[(y + 1) % _RING]
        for x in range(0, width if y >= 0 else 0, WIDTH):
            here, left, top = (
                load_words(row, x),
                load_words(row, x - _REACH),
                load_words(words[(y - _REACH) % _RING], x),
            )
            visible = ~bits(here < VISIBLE) & ALL_LANES
            solid = visible & bits((here == load_words(row, x - 1)) & (here == load_words(above, x)))
            solid &= bits(here == load_words(above, x - 1))
            if bits(here == load_words(row, x - 1)) == ALL_LANES:
                solid = visible
            lines = bits(left == load_words(row, x + _REACH)) & ~bits(left == here)
            lines |= bits(top == load_words(words[(y + _REACH) % _RING], x)) & ~bits(top == here)
            # Most of a flat picture is whole vectors of one colour, which count at once.
            if is_counting:
                is_even = bits((here == load_words(below, x)) & (here == load_words(row, x + 1)))
            else:
                is_even = bits(load_words(indices[y], x) == load_words(indices[y], x - 1))
            pixels_each = WIDTH if solid & is_even == ALL_LANES else 1
            waiting = 1 if pixels_each > 1 else solid | lines & visible
            while waiting:
                lane = first_bit(waiting)
                waiting &= waiting - 1
                at, is_solid = x + lane, solid >> lane & 1
                if not (is_solid or _is_on_line(words, y, at, height)):
                    continue
                if key != np.int64(row[at]) + _LINE * (1 - is_solid):
                    key = np.int64(row[at]) + _LINE * (1 - is_solid)
                    sums = table.sums[_slot(table, key, is_counting)]
                sums[_COUNT] += pixels_each
                if is_counting:
                    _note_border(sums, row[at], row[min(at + 1, width - 1)])
                    _note_border(sums, row[at], below[at])
                else:
                    _note_entry(sums, entries[indices[y, at]], pixels_each)

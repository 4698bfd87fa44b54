"""Tallies opaque colours in tables of one byte each.

What a table cannot hold (carries, and pixels that are not opaque) goes on a list.
"""

from typing import NamedTuple

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.simd import (
    ALL_LANES,
    WIDTH,
    Lanes,
    Words,
    bits,
    first_bit,
    gather_words,
    load,
    splat,
    store,
    store_words,
    unsigned,
    where,
)
from quantize.picture import Bytes
from quantize.points.cloud import Floats, Labels
from quantize.points.histogram import Histogram, Keys
from quantize.points.pixels import OPAQUE, lanes_below, load_pixels
from quantize.points.zorder import PAGE, PAGE_BITS, PAGES, key_in, key_of_slot, slots_of

AMOUNT_BITS = 30  # A list entry is a key above an amount.


class Tally(NamedTuple):
    """A table for each thread. Its page 0 stays empty, and stands for every page not yet seen."""

    cells: Bytes  # (tables, room): each count, less a multiple of 255 that went on the list
    starts: Words  # (tables, PAGES): where each page is
    filled: Keys  # (tables,)
    colours: Keys  # (tables,): how many cells are not zero


def empty_tally(tables: int, pixels: int) -> Tally:
    cells = np.empty((tables, (min(PAGES, pixels) + 1) * PAGE), np.uint8)
    cells[:, :PAGE] = 0
    return Tally(
        cells, np.zeros((tables, PAGES), np.uint32), np.full(tables, PAGE), np.zeros(tables, np.int64)
    )


def add_pixels(tally: Tally, table: int, pixels: Bytes, weights: Bytes, entries: Keys) -> Keys:
    """Return those of the `entries` that it filled. There must be room for one a pixel."""
    positions, channels = np.empty(WIDTH, np.uint32), unrolled(pixels.shape[1])
    return entries[: _count(pixels.ravel(), weights, tally, table, positions, entries, channels)]


def read_pages(tally: Tally, pages: Keys, carries: Histogram, room: Histogram) -> int:
    """Return how many colours these consecutive pages have. If they fit, they are now at the room's start."""
    size = _list_colours(tally, pages, room.keys, room.counts, np.empty(WIDTH, np.int32))
    if 0 < size <= room.size:
        own = carries[slice(*carries.keys.searchsorted([room.keys[0], room.keys[size - 1] + 1]))]
        room.counts[room.keys[:size].searchsorted(own.keys)] += own.counts
    return size


def _cells_of(slots: Words, wanted: int, tally: Tally, table: int, room: Words) -> Words:
    """Return where the wanted lanes' slots are counted, opening the pages that are new."""
    starts = tally.starts[table]
    found = gather_words(starts, slots >> PAGE_BITS)
    while bits(found == 0) & wanted:
        store_words(room, 0, slots >> PAGE_BITS)
        page, start = room[first_bit(bits(found == 0) & wanted)], tally.filled[table]
        starts[page], tally.filled[table], cells = start, start + PAGE, tally.cells[table, start:]
        for i in range(PAGE):
            cells[i] = 0
        found = where(slots >> PAGE_BITS == page, found + start, found)
    return found + (slots & PAGE - 1)


@kernel
def _count(
    samples: Bytes, weights: Bytes, tally: Tally, table: int, positions: Words, entries: Keys, channels: int
) -> int:
    """Count each run of one colour at once. Counted one by one, its pixels would wait for each other."""
    cells, size = tally.cells[table], len(samples) // channels
    used = new = stop = 0
    for first in range(0, size, WIDTH):
        pixels = load_pixels(samples, first, channels)
        goes_on = (pixels == load_pixels(samples, first + 1, channels)) & lanes_below(size - first - 1)
        inside = bits(lanes_below(size - first))
        ends = inside ^ bits(goes_on)
        if not ends:
            continue
        opaque = inside & ~bits(pixels < OPAQUE)
        store_words(positions, 0, _cells_of(slots_of(pixels), opaque, tally, table, positions))
        if opaque == ALL_LANES and stop == first and not len(weights) and _are_varied(ends):
            # Most of a photo is counted singly after all, up to the first cell that is full.
            for lane in range(WIDTH):
                cell = positions[lane]
                if cells[cell] == 255:
                    break
                new += cells[cell] == 0
                cells[cell] += 1
                stop += 1
            ends &= -1 << stop - first
        while ends:
            lane = first_bit(ends)
            ends &= ends - 1
            start, stop = stop, first + lane + 1
            amount = _total(weights[start:stop]) if len(weights) else stop - start
            if opaque >> lane & 1:
                cell = positions[unsigned(lane)]
                total = cells[cell] + amount
                new += total == amount
                if total <= 255:
                    cells[cell] = total
                    continue
                # Carrying 255s, not 256s, keeps a colour that was seen above zero.
                amount = (total - 1) // 255 * 255
                cells[cell] = total - amount
            key = key_in(samples, stop - 1, channels)
            if used and entries[used - 1] >> AMOUNT_BITS == key:
                entries[used - 1] += amount
            else:
                entries[used] = key << AMOUNT_BITS | amount
                used += 1
    tally.colours[table] += new
    return used


def _are_varied(ends: int) -> bool:
    """Tell whether a run ends in each quarter of a vector."""
    return (ends & 0xFF > 0) & (ends & 0xFF00 > 0) & (ends & 0xFF0000 > 0) & (ends & 0xFF000000 > 0)


def _total(weights: Bytes) -> int:
    total = 0
    for weight in weights:
        total += int(weight)
    return total


def _summed(tally: Tally, page: int, offset: int) -> Lanes:
    total = splat(0)
    for table in range(len(tally.cells)):
        total += load(tally.cells[table], tally.starts[table, page] + offset)
    return total


@kernel
def _list_colours(tally: Tally, pages: Keys, keys: Keys, counts: Floats, totals: Labels) -> int:
    """Return how many colours the pages have, and list as many as there is room for."""
    size = 0
    for page in pages:
        for offset in range(0, PAGE, WIDTH):
            summed = _summed(tally, page, offset)
            store(totals, 0, summed)
            found = bits(splat(0) < summed)
            while found:
                lane = first_bit(found)
                found &= found - 1
                if size < len(keys):
                    keys[size], counts[size] = key_of_slot(page * PAGE + offset + lane), totals[lane]
                size += 1
    return size

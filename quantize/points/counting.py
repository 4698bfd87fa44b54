"""Builds the histogram of an image, in one pass over its pixels.

Opaque colours are tallied in a table of one byte each. What that cannot hold (carries, and pixels
that are not opaque) goes on a list.
"""

import threading
from dataclasses import replace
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
from quantize.jit.threads import in_parallel, spans, threads_for
from quantize.picture import Bytes
from quantize.points.cloud import Floats, Labels
from quantize.points.histogram import Histogram, Keys, coarsening, group_of, is_commonest
from quantize.points.pixels import CHUNK, OPAQUE, lanes_below, load_pixels
from quantize.points.zorder import PAGE, PAGE_BITS, PAGES, key_in, key_of_slot, slots_of

# A further table costs about as much to transparent and read as counting this many pixels.
_PIXELS_PER_TABLE = 1 << 20
_MOST_TABLES = 4
# An array this long costs nothing until it is used, grows without a copy, and goes back to the system when
# it shrinks. Smaller ones would leave the heap as large as they had been.
_FIRST_LIST = 1 << 23
# A list entry is a key above an amount.
_AMOUNT_BITS = 30
# A translucent photo can have nearly a colour for each pixel. Beyond this many, close ones are joined.
_MOST_TRANSLUCENT = 1 << 20


class _Tally(NamedTuple):
    """A table for each thread. Its page 0 stays empty, and stands for every page not yet seen."""

    cells: Bytes  # (tables, room): each count, less a multiple of 255 that went on the list
    starts: Words  # (tables, PAGES): where each page is
    filled: Keys  # (tables,)
    colours: Keys  # (tables,): how many cells are not zero


def count_colours(pixels: Bytes, weights: Bytes | None = None, threads: int = 1) -> Histogram:
    """Count (n, 3) or (n, 4) pixels, each as `weights` (1 to 255) of them if given."""
    workers = threads_for(len(pixels), min(threads, _MOST_TABLES), _PIXELS_PER_TABLE)
    room = (min(PAGES, len(pixels)) + 1) * PAGE
    cells, starts = np.empty((workers, room), np.uint8), np.zeros((workers, PAGES), np.uint32)
    cells[:, :PAGE] = 0
    tally = _Tally(cells, starts, np.full(workers, PAGE), np.zeros(workers, np.int64))
    chunks, channels = spans(len(pixels), CHUNK), unrolled(pixels.shape[1])
    weights = np.empty(0, np.uint8) if weights is None else weights

    may_be_long = channels == 4 and len(pixels) > _FIRST_LIST
    listed, listing, size = np.empty(_FIRST_LIST * may_be_long, np.int64), threading.Lock(), 0

    def count_share(worker: int) -> None:
        nonlocal size
        entries, positions = np.empty(min(CHUNK, len(pixels)), np.int64), np.empty(WIDTH, np.uint32)
        # Neighbouring chunks have colours in common, so each table gets one stretch of the image.
        for chunk in chunks[len(chunks) * worker // workers : len(chunks) * (worker + 1) // workers]:
            used = _count(pixels[chunk].ravel(), weights[chunk], tally, worker, positions, entries, channels)
            more = entries[:used] if used < CHUNK // 64 else _shortened(entries[:used])
            with listing:
                start, size = size, size + len(more)
                listed.resize(max(size, len(listed)), refcheck=False)
                listed[start:size] = more

    in_parallel(count_share, range(workers), workers)
    listed.resize(size, refcheck=False)
    return _add_tables(_read_list(listed), tally)


def _resized(size: int, keys: Keys, counts: Floats) -> Histogram:
    """Resize arrays that nothing else refers to, without a copy."""
    keys.resize(size, refcheck=False)
    counts.resize(size, refcheck=False)
    return Histogram(keys, counts)


def _read_list(entries: Keys) -> Histogram:
    """It takes over the list's memory, which for a translucent photo is more than the picture's."""
    entries.sort()
    shift, counts = 0, np.empty(len(entries))
    if len(entries) > _MOST_TRANSLUCENT:
        first_opaque = entries.searchsorted(1 << 32 + _AMOUNT_BITS)
        shift = coarsening(entries[:first_opaque], _MOST_TRANSLUCENT, range(33), _AMOUNT_BITS)[0]
    return replace(_resized(_join(entries, shift, counts), entries, counts), joined_bits=shift)


@kernel
def _join(entries: Keys, shift: int, counts: Floats) -> int:
    """Translucent colours that differ only in the low `shift` bits are joined under the commonest."""
    size, last, total, peak = 0, 0, 0.0, 0.0
    for i in range(len(entries)):
        key, amount = entries[i] >> _AMOUNT_BITS, entries[i] & ((1 << _AMOUNT_BITS) - 1)
        dropped = 0 if key >> 32 else shift
        if i == 0 or group_of(key, dropped) != group_of(last, dropped):
            counts[size], size, peak = 0, size + 1, 0.0
        counts[size - 1] += amount
        total, last = amount + total * (key == last), key
        if is_commonest(total, peak, size):
            entries[size - 1], peak = key, total
    return size


def _shortened(entries: Keys) -> Keys:
    """Join one chunk's entries for the same colour, so that the list follows colours, not pixels."""
    entries.sort()
    counts = np.empty(len(entries))
    size = _join(entries, 0, counts)
    return entries[:size] << _AMOUNT_BITS | counts[:size].astype(np.int64)


def _add_tables(listed: Histogram, tally: _Tally) -> Histogram:
    """It takes over the memory of `listed`."""
    first = listed.opaque_start
    carried, carries = listed.keys[first:].copy(), listed.counts[first:].copy()
    most = first + int(tally.colours.sum())  # Fewer, if tables have colours in common.
    room, pages = _resized(most, listed.keys, listed.counts), np.flatnonzero(tally.starts.any(axis=0))
    found = _list_colours(tally, pages, room.keys[first:], room.counts[first:], np.empty(WIDTH, np.int32))
    histogram = _resized(first + found, room.keys, room.counts)
    histogram.counts[np.searchsorted(histogram.keys, carried)] += carries
    return replace(histogram, joined_bits=listed.joined_bits)


def _cells_of(slots: Words, wanted: int, tally: _Tally, table: int, room: Words) -> Words:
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
    samples: Bytes, weights: Bytes, tally: _Tally, table: int, positions: Words, entries: Keys, channels: int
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
            if used and entries[used - 1] >> _AMOUNT_BITS == key:
                entries[used - 1] += amount
            else:
                entries[used] = key << _AMOUNT_BITS | amount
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


def _summed(tally: _Tally, page: int, offset: int) -> Lanes:
    total = splat(0)
    for table in range(len(tally.cells)):
        total += load(tally.cells[table], tally.starts[table, page] + offset)
    return total


@kernel
def _list_colours(tally: _Tally, pages: Keys, keys: Keys, counts: Floats, totals: Labels) -> int:
    size = 0
    for page in pages:
        for offset in range(0, PAGE, WIDTH):
            summed = _summed(tally, page, offset)
            store(totals, 0, summed)
            found = bits(splat(0) < summed)
            while found:
                lane = first_bit(found)
                found &= found - 1
                keys[size], counts[size] = key_of_slot(page * PAGE + offset + lane), totals[lane]
                size += 1
    return size

"""Builds the histogram of an image, in one pass over its pixels and in bounded memory."""

import threading
from dataclasses import replace
from functools import partial

import numpy as np

from quantize.jit.kernel import kernel
from quantize.jit.threads import in_parallel, spans, threads_for
from quantize.picture import Bytes
from quantize.points.histogram import Histogram, Keys, coarsening, group_of, is_commonest, summed
from quantize.points.pixels import CHUNK
from quantize.points.tally import AMOUNT_BITS, Tally, add_pixels, empty_tally, read_pages
from quantize.points.zorder import PAGE

# A further table costs about as much to clear and read as counting this many pixels.
_PIXELS_PER_TABLE = 1 << 20
_MOST_TABLES = 4
_CHUNKS_PER_ROUND = 16
# An array this long costs nothing until it is used, and goes back to the system when it shrinks. Smaller ones
# would leave the heap as large as they had been.
_FIRST_LIST = 6 << 20
# Noise or a translucent photo can have a colour for each pixel. Close translucent colours are joined beyond
# the first number, and close opaque ones if all together are beyond the second.
_MOST_TRANSLUCENT, _MOST_COLOURS = 1 << 20, 3 << 19
# Opaque colours are joined in cubes of 4 levels a side, so many pages at a time.
_JOINED_BITS, _JOINED_PAGES = 8, 64
_MOST_AMOUNT = (1 << AMOUNT_BITS) - 1


def count_colours(pixels: Bytes, weights: Bytes | None = None, threads: int = 1) -> Histogram:
    """Count (n, 3) or (n, 4) pixels, each as `weights` (1 to 255) of them if given."""
    workers = threads_for(len(pixels), min(threads, _MOST_TABLES), _PIXELS_PER_TABLE)
    tally, chunks = empty_tally(workers, len(pixels)), spans(len(pixels), CHUNK)
    weights = np.empty(0, np.uint8) if weights is None else weights

    # Translucent or weighted pixels may fill the list, so it is shortened after each round of chunks.
    may_fill = pixels.shape[1] == 4 or len(weights) > 0
    rounds = -(-len(chunks) // _CHUNKS_PER_ROUND) if may_fill else 1
    listed, listing = np.empty(min(len(pixels), _FIRST_LIST) * may_fill, np.int64), threading.Lock()
    size = bits = 0

    def count_share(some: list[slice], worker: int) -> None:
        nonlocal size
        room = np.empty(min(CHUNK, len(pixels)), np.int64)
        # Neighbouring chunks have colours in common, so each table gets one stretch of the image.
        for chunk in some[len(some) * worker // workers : len(some) * (worker + 1) // workers]:
            entries = add_pixels(tally, worker, pixels[chunk], weights[chunk], room)
            if len(entries) >= CHUNK // 64:
                entries.sort()
                entries = entries[: _join(entries, 0)]
            with listing:
                start, size = size, size + len(entries)
                listed.resize(max(size, len(listed)), refcheck=False)
                listed[start:size] = entries

    for first in range(rounds):
        in_parallel(partial(count_share, chunks[first::rounds]), range(workers), workers)
        listed[:size].sort()
        bits = _bits_to_ignore(listed[:size], bits)
        size = _join(listed[:size], bits)
    listed.resize(size, refcheck=False)
    return _with_tables(_read_list(listed, bits), tally)


def _bits_to_ignore(entries: Keys, least: int) -> int:
    if len(entries) <= _MOST_TRANSLUCENT:
        return least
    translucent = entries[: entries.searchsorted(1 << 32 + AMOUNT_BITS)]
    return coarsening(translucent, _MOST_TRANSLUCENT, range(least, 33), AMOUNT_BITS)


def _read_list(entries: Keys, joined_bits: int) -> Histogram:
    """The entries become the keys, which spares a copy."""
    counts = np.bitwise_and(entries, _MOST_AMOUNT, out=np.empty(len(entries)))
    entries >>= AMOUNT_BITS
    if (entries[1:] == entries[:-1]).any():  # A very large count took several entries.
        return replace(summed(entries, counts), joined_bits=joined_bits)
    return Histogram(entries, counts, joined_bits)


@kernel
def _join(entries: Keys, bits: int) -> int:
    """Translucent colours that differ only in so many low bits are joined under the commonest."""
    size = i = groups = 0
    while i < len(entries):
        dropped = 0 if entries[i] >> 32 + AMOUNT_BITS else bits
        group, total, peak, chosen = group_of(entries[i] >> AMOUNT_BITS, dropped), 0, 0, 0
        groups, last, own = groups + 1, -1, 0
        while i < len(entries) and group_of(entries[i] >> AMOUNT_BITS, dropped) == group:
            key, amount = entries[i] >> AMOUNT_BITS, entries[i] & _MOST_AMOUNT
            total, own, last, i = total + amount, amount + own * (key == last), key, i + 1
            if is_commonest(own, peak, groups):
                chosen, peak = key, own
        while total:  # A count that is too large for one entry takes several.
            amount = min(total, _MOST_AMOUNT)
            entries[size], size, total = chosen << AMOUNT_BITS | amount, size + 1, total - amount
    return size


def _with_tables(listed: Histogram, tally: Tally) -> Histogram:
    first, pages = listed.opaque_start, np.flatnonzero(tally.starts.any(axis=0))
    # Tables may have colours in common, so this is only a bound.
    room = _room_for(max(first, min(first + int(tally.colours.sum()), _MOST_COLOURS)))
    size = first + read_pages(tally, pages, listed[first:], room[first:])
    if size <= room.size:
        room.keys[:first], room.counts[:first] = listed.keys[:first], listed.counts[:first]
        return replace(room[:size], joined_bits=listed.joined_bits)
    room, parts = _room_for(_JOINED_PAGES * PAGE), [listed[:first]]
    for some in spans(len(pages), _JOINED_PAGES):
        parts.append(room[: read_pages(tally, pages[some], listed[first:], room)].joined(_JOINED_BITS))
    keys, counts = (
        np.concatenate([part.keys for part in parts]),
        np.concatenate([part.counts for part in parts]),
    )
    return Histogram(keys, counts, listed.joined_bits, has_joined_opaque=True)


def _room_for(colours: int) -> Histogram:
    return Histogram(np.empty(colours, np.int64), np.empty(colours))

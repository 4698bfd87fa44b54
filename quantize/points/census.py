"""Counts every distinct colour of an image, in one pass over its pixels.

All later work is done per colour rather than per pixel, and nothing is sampled, so no detail is missed.
Opaque colours are tallied in a table of one byte each. What that cannot hold (carries, and pixels
that are not opaque) goes on a list.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.lanes import WIDTH, bits, first_bit, load, splat
from quantize.picture import Bytes
from quantize.points.cloud import Floats
from quantize.points.zorder import TABLE_SIZE, colour_key, colours_of_keys, key_of_slot, table_slot
from quantize.threads import in_parallel, spans

# Pixels handled by one call to a kernel: enough to hide the call, few enough to stop promptly.
CHUNK = 1 << 18
# A further table costs about as much to clear and read as counting this many pixels.
_PIXELS_PER_TABLE = 1 << 20
_MOST_TABLES = 4
# The table is read back in pages, and only in those that were touched.
_PAGE = 1 << 12
# A list entry is a key above an amount.
_AMOUNT_BITS = 30

Keys = NDArray[np.int64]


@dataclass(frozen=True)
class Census:
    """Distinct colours in Z-order: the clear one, then the translucent, then the opaque."""

    keys: Keys
    counts: Floats

    @property
    def size(self) -> int:
        return len(self.keys)

    @property
    def has_clear(self) -> bool:
        return bool(self.size and self.keys[0] == 0)

    @property
    def opaque_start(self) -> int:
        return int(np.searchsorted(self.keys, 1 << 32))

    def colours(self) -> Bytes:
        """Return the colours as (n, 4) RGBA."""
        return colours_of_keys(self.keys).T.astype(np.uint8, order="C")

    def counts_of(self, colours: NDArray[np.integer]) -> Floats:
        """Return the count of each of these (n, 4) colours."""
        keys = colour_key(*colours.T)
        places = np.searchsorted(self.keys, keys).clip(max=self.size - 1)
        return self.counts[places] * (self.keys[places] == keys)

    def without(self, colours: NDArray[np.integer]) -> "Census":
        present = colours[self.counts_of(colours) > 0]
        if not len(present):
            return self
        places = np.searchsorted(self.keys, colour_key(*present.T))
        return Census(np.delete(self.keys, places), np.delete(self.counts, places))

    def coarsened(self, bits: int) -> "Census":
        """Join colours that differ only in their lowest bits, under the commonest of each group."""
        groups = np.where(self.keys > 0, self.keys >> 4 * bits, -1)
        starts = np.flatnonzero(np.diff(groups, prepend=-2))
        peaks = np.maximum.reduceat(self.counts, starts).repeat(np.diff(starts, append=self.size))
        commonest = np.maximum.reduceat(np.where(self.counts == peaks, self.keys, 0), starts)
        return Census(commonest, np.add.reduceat(self.counts, starts))

    def __getitem__(self, chosen: slice | NDArray[np.intp]) -> "Census":
        return Census(self.keys[chosen], self.counts[chosen])

    def __add__(self, other: "Census") -> "Census":
        """Return the census of both images together."""
        keys = np.concatenate([self.keys, other.keys])
        order = np.argsort(keys, kind="stable")
        return _totals(keys[order], np.concatenate([self.counts, other.counts])[order])


class _Tally(NamedTuple):
    tables: Bytes  # (tables, TABLE_SIZE): each count, less a multiple of 255 that went on the list
    touched: Bytes  # (tables, pages)


def take_census(pixels: Bytes, weights: Bytes | None = None, threads: int = 1) -> Census:
    """Count (n, 3) or (n, 4) pixels, each as `weights` (1 to 255) of them if given."""
    workers = max(1, min(threads, _MOST_TABLES, len(pixels) // _PIXELS_PER_TABLE))
    tally = _Tally(*(np.zeros((workers, size), np.uint8) for size in (TABLE_SIZE, TABLE_SIZE // _PAGE)))
    chunks = spans(len(pixels), CHUNK)
    channels = unrolled(pixels.shape[1])
    ones = np.ones(min(CHUNK, len(pixels)), np.uint8)

    def count_share(worker: int) -> list[Keys]:
        entries, lists = np.empty(len(ones), np.int64), []
        for chunk in chunks[worker::workers]:
            amounts = ones if weights is None else weights[chunk]
            used = _count(
                pixels[chunk], amounts, tally.tables[worker], tally.touched[worker], entries, channels
            )
            lists.append(entries[:used].copy() if used < CHUNK // 64 else _shortened(entries[:used]))
        return lists

    listed = _read_list(
        np.concatenate([e for share in in_parallel(count_share, range(workers), workers) for e in share])
    )
    return _read_tables(tally, listed, len(pixels), workers)


def _totals(sorted_keys: Keys, amounts: NDArray[np.number]) -> Census:
    starts = np.flatnonzero(np.diff(sorted_keys, prepend=-1))
    return Census(sorted_keys[starts], np.add.reduceat(amounts, starts, dtype=np.float64))


def _read_list(entries: Keys) -> Census:
    entries.sort()
    return _totals(entries >> _AMOUNT_BITS, entries & ((1 << _AMOUNT_BITS) - 1))


def _shortened(entries: Keys) -> Keys:
    """Join one chunk's entries for the same colour, so that the list follows colours, not pixels."""
    census = _read_list(entries)
    return census.keys << _AMOUNT_BITS | census.counts.astype(np.int64)


def _read_tables(tally: _Tally, listed: Census, pixels: int, threads: int) -> Census:
    pages = np.flatnonzero(tally.touched.any(axis=0))
    shares = np.array_split(pages, threads)
    sizes = in_parallel(lambda share: _count_colours(tally.tables, share), shares, threads)
    first = listed.opaque_start
    starts = np.cumsum([first, *sizes])
    keys, counts = np.empty(starts[-1], np.int64), np.empty(starts[-1])
    in_parallel(
        lambda i: _list_colours(tally.tables, shares[i], keys[starts[i] :], counts[starts[i] :]),
        range(threads),
        threads,
    )
    keys[:first], counts[:first] = listed.keys[:first], listed.counts[:first]
    counts[np.searchsorted(keys, listed.keys[first:])] += listed.counts[first:]
    return Census(keys, counts)


@kernel
def _count(pixels: Bytes, amounts: Bytes, table: Bytes, touched: Bytes, entries: Keys, channels: int) -> int:
    used = 0
    samples = pixels.flat
    for i in range(len(pixels)):
        red, green, blue = samples[i * channels], samples[i * channels + 1], samples[i * channels + 2]
        alpha = samples[i * channels + 3] if channels == 4 else 255
        amount: Any = np.int64(amounts[i])
        if alpha == 255:
            slot = table_slot(red, green, blue)
            touched[slot // _PAGE] = 1
            total = table[slot] + amount
            if total <= 255:
                table[slot] = total
                continue
            # Carrying 255, not 256, keeps a colour that was seen above zero.
            table[slot], amount = total - 255, 255
        key = colour_key(red, green, blue, alpha)
        if used and entries[used - 1] >> _AMOUNT_BITS == key:
            entries[used - 1] += amount
        else:
            entries[used] = key << _AMOUNT_BITS | amount
            used += 1
    return used


def _occupied(tables: Bytes, start: int) -> int:
    total = splat(0)
    for table in range(len(tables)):
        total += load(tables[table], start)
    return bits(splat(0) < total)


@kernel
def _count_colours(tables: Bytes, pages: Keys) -> int:
    size = 0
    for page in pages:
        for start in range(page * _PAGE, (page + 1) * _PAGE, WIDTH):
            found = _occupied(tables, start)
            while found:
                found &= found - 1
                size += 1
    return size


@kernel
def _list_colours(tables: Bytes, pages: Keys, keys: Keys, counts: Floats) -> None:
    size = 0
    for page in pages:
        for start in range(page * _PAGE, (page + 1) * _PAGE, WIDTH):
            found = _occupied(tables, start)
            while found:
                slot = start + first_bit(found)
                found &= found - 1
                total = 0
                for table in range(len(tables)):
                    total += tables[table, slot]
                keys[size], counts[size] = key_of_slot(slot), total
                size += 1

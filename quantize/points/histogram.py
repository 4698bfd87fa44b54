"""Every distinct colour of an image, with its count.

All later work is done per colour rather than per pixel, and nothing is sampled, so no detail is missed.
Only a picture with over a million colours may have close ones joined.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel
from quantize.picture import Bytes
from quantize.points.cloud import Floats
from quantize.points.zorder import colour_key, colours_of_keys

Keys = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Histogram:
    """Distinct colours in Z-order: the transparent one, then the translucent, then the opaque."""

    keys: Keys
    counts: Floats
    joined_bits: int = 0  # Translucent keys that differ only in so many low bits were counted as one.
    has_joined_opaque: bool = False

    @property
    def is_exact(self) -> bool:
        return not (self.joined_bits or self.has_joined_opaque)

    @property
    def size(self) -> int:
        return len(self.keys)

    @property
    def has_transparent(self) -> bool:
        return bool(self.size and self.keys[0] == 0)

    @cached_property
    def opaque_start(self) -> int:
        return int(np.searchsorted(self.keys, 1 << 32))

    @property
    def translucent_count(self) -> float:
        return float(self.counts[self.has_transparent : self.opaque_start].sum())

    def cell_starts(self, side: int) -> NDArray[np.intp]:
        """Return where each occupied cube of `side` levels begins. The side is a power of two."""
        is_first = np.ones(self.size, np.bool_)
        is_first[1:] = (self.keys[1:] ^ self.keys[:-1]) >= side**4  # Four bits of a key double the side.
        return np.flatnonzero(is_first)

    def cell_counts(self, side: int) -> Floats:
        return np.add.reduceat(self.counts, self.cell_starts(side))

    def colours(self) -> Bytes:
        """Return the colours as (n, 4) RGBA."""
        return colours_of_keys(self.keys).T.astype(np.uint8, order="C")

    def counts_of(self, colours: NDArray[np.integer]) -> Floats:
        """Return the count of each of these (n, 4) colours."""
        keys = colour_key(*colours.T)
        positions = np.searchsorted(self.keys, keys).clip(max=self.size - 1)
        return self.counts[positions] * (self.keys[positions] == keys)

    def without(self, colours: NDArray[np.integer]) -> "Histogram":
        present = colours[self.counts_of(colours) > 0]
        if not len(present):
            return self
        positions = np.searchsorted(self.keys, colour_key(*present.T))
        if not positions.any():  # The transparent colour, say. That takes no copy.
            return self[1:]
        return Histogram(np.delete(self.keys, positions), np.delete(self.counts, positions))

    def within(self, most: int) -> "Histogram":
        """Join ever larger cubes of colours, until there are at most `most`."""
        return self if self.size <= most else self.joined(coarsening(self.keys, most, range(4, 33, 4)))

    def joined(self, bits: int) -> "Histogram":
        """Join the colours whose keys differ only in so many low bits, under the commonest."""
        size = _count_groups(self.keys, 0, bits)
        coarse = Histogram(np.empty(size, np.int64), np.zeros(size))
        _coarsen(self.keys, self.counts, bits, coarse.keys, coarse.counts)
        return coarse

    def __getitem__(self, chosen: slice | NDArray[np.intp]) -> "Histogram":
        return Histogram(self.keys[chosen], self.counts[chosen])

    def __add__(self, other: "Histogram") -> "Histogram":
        """Return the histogram of both images together."""
        keys = np.concatenate([self.keys, other.keys])
        order = np.argsort(keys, kind="stable")
        keys, counts = keys[order], np.concatenate([self.counts, other.counts])[order]
        return summed(keys, counts)


def summed(keys: Keys, counts: Floats) -> Histogram:
    """Add up the counts of equal keys, which are in order."""
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    return Histogram(keys[starts], np.add.reduceat(counts, starts, dtype=np.float64))


def coarsening(keys: Keys, most: int, shifts: range, low_bit: int = 0) -> int:
    """Return the first shift that leaves at most `most` groups. Keys begin at `low_bit`."""
    return next(shift for shift in shifts if _count_groups(keys, low_bit, shift) <= most)


def group_of(key: int, shift: int) -> int:
    """The transparent colour stays alone."""
    return (key >> shift) + (key > 0)


def is_commonest(count: float, peak: float, number: int) -> bool:
    """Ties go to the first and the last by turns, or all groups would shift the same way."""
    return count > peak or (count == peak and number % 2 == 1)


@kernel
def _count_groups(keys: Keys, low_bit: int, shift: int) -> int:
    size = min(len(keys), 1)
    for i in range(1, len(keys)):
        size += group_of(keys[i] >> low_bit, shift) != group_of(keys[i - 1] >> low_bit, shift)
    return size


@kernel
def _coarsen(keys: Keys, counts: Floats, shift: int, group_keys: Keys, group_counts: Floats) -> None:
    size, peak = 0, 0.0
    for i in range(len(keys)):
        if i == 0 or group_of(keys[i], shift) != group_of(keys[i - 1], shift):
            size, peak = size + 1, -1.0
        group_counts[size - 1] += counts[i]
        if is_commonest(counts[i], peak, size):
            group_keys[size - 1], peak = keys[i], counts[i]

"""The nearest palette entry of every distinct colour."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel
from quantize.jit.threads import in_parallel, threads_for
from quantize.picture import Bytes
from quantize.points.cloud import Floats, Labels, Planes
from quantize.points.histogram import Histogram
from quantize.points.nearest import nearest
from quantize.points.spaces import Space
from quantize.points.zorder import colours_of_keys

# Colours searched at once: their coordinates stay in the processor's cache.
_BATCH = 1 << 16


class Matches(NamedTuple):
    entries: Bytes  # of each colour
    distances: NDArray[np.float32]  # squared, in the space
    usage: Floats  # the pixels of each entry
    error: float  # the squared distances of all pixels

    @property
    def typical_error(self) -> float:
        """In levels of one channel."""
        return math.sqrt(self.error / self.usage.sum() / 3)


def match(histogram: Histogram, palette: Bytes, space: Space, threads: int = 1) -> Matches:
    """Match colours to a (K, 4) palette. Opaque colours stay opaque, and transparent ones transparent."""
    entries, distances = np.empty(histogram.size, np.uint8), np.empty(histogram.size, np.float32)

    def search(start: int, stop: int, is_opaque: bool) -> list[Floats]:
        choices, centres = entries_for(palette, space, is_opaque)

        def search_batch(first: int) -> Floats:
            batch, totals = slice(first, min(first + _BATCH, stop)), np.zeros(len(palette) + 1)
            coords = space.coords(colours_of_keys(histogram.keys[batch]), centres.shape[1])
            labels, distances[batch] = nearest(coords, centres)
            totals[-1] = _record(
                labels, distances[batch], histogram.counts[batch], choices, entries[batch], totals
            )
            return totals

        return in_parallel(
            search_batch, range(start, stop, _BATCH), threads_for(stop - start, threads, _BATCH)
        )

    first = histogram.opaque_start
    batches = search(0, first, is_opaque=False) if first else []
    batches += search(first, histogram.size, is_opaque=True)
    totals = sum(batches, np.zeros(len(palette) + 1))
    return Matches(entries, distances, totals[:-1], float(totals[-1]))


def entries_for(palette: Bytes, space: Space, is_opaque: bool) -> tuple[NDArray[np.intp], Planes]:
    """Return the entries that opaque colours may take, or that others may, and their coordinates."""
    opaque = np.flatnonzero(palette[:, 3] == 255)
    if is_opaque and len(opaque):
        return opaque, space.palette_coords(palette[opaque], 3)
    return np.arange(len(palette)), space.palette_coords(palette, 4)


@kernel
def _record(
    labels: Labels,
    distances: Planes,
    counts: Floats,
    choices: NDArray[np.intp],
    entries: Bytes,
    usage: Floats,
) -> float:
    error = 0.0
    for i in range(len(labels)):
        entries[i] = entry = np.uint8(choices[np.uint32(labels[i])])
        usage[entry] += counts[i]
        error += counts[i] * distances[i]
    return error

"""The nearest palette entry of every distinct colour."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.picture import Bytes
from quantize.points.census import Census
from quantize.points.nearest import nearest
from quantize.points.spaces import Space
from quantize.points.zorder import colours_of_keys
from quantize.threads import in_parallel, spans

# Colours searched at once: their coordinates stay in the processor's cache.
_BATCH = 1 << 15


class Matches(NamedTuple):
    entries: Bytes
    distances: NDArray[np.float32]  # squared, in the space


def match(census: Census, palette: Bytes, space: Space, threads: int = 1) -> Matches:
    """Match colours to a (K, 4) palette. An opaque colour gets an opaque entry, and clear a clear one."""
    found = Matches(np.empty(census.size, np.uint8), np.empty(census.size, np.float32))

    def search(part: slice, allowed: NDArray[np.bool_], dimensions: int) -> None:
        if not allowed.any():
            allowed, dimensions = ~allowed, 4
        choices = np.flatnonzero(allowed).astype(np.uint8)
        centres = space.place_palette(palette[choices], dimensions)
        keys, entries, distances = census.keys[part], found.entries[part], found.distances[part]

        def search_batch(batch: slice) -> None:
            labels, distances[batch] = nearest(space.place(colours_of_keys(keys[batch]), dimensions), centres)
            entries[batch] = choices.take(labels)

        in_parallel(search_batch, spans(len(keys), _BATCH), threads if len(keys) > 2 * _BATCH else 1)

    opaque_start = census.opaque_start
    if opaque_start:
        search(slice(opaque_start), np.ones(len(palette), np.bool_), 4)
    search(slice(opaque_start, None), palette[:, 3] == 255, 3)
    return found

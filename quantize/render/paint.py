"""Gives every pixel the entry that its colour was matched to."""

from typing import NamedTuple

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.lanes import Words
from quantize.jit.threads import in_parallel, spans, threads_for
from quantize.picture import Bytes
from quantize.points.cells import position
from quantize.points.census import CHUNK, Census, Keys
from quantize.points.zorder import PAGE, PAGES, RUN, find_slots, key_in, slot_of_key


class _Atlas(NamedTuple):
    # Opaque colours are looked up by slot.
    cells: Bytes
    starts: Words  # where each page is
    # The others are searched for.
    keys: Keys
    entries: Bytes


def paint(frames: Bytes, census: Census, entries: Bytes, threads: int) -> Bytes:
    """Return the (frames, height, width) indices of pixels whose census has these entries."""
    pixels, first = frames.reshape(-1, frames.shape[-1]), census.opaque_start
    cells = np.empty(min(PAGES, census.size) * PAGE, np.uint8)
    atlas = _Atlas(cells, np.empty(PAGES, np.uint32), census.keys[:first], entries)
    _fill(census.keys[first:], entries[first:], atlas)
    indices, channels = np.empty(len(pixels), np.uint8), unrolled(pixels.shape[1])
    in_parallel(
        lambda chunk: _look_up(
            pixels[chunk].ravel(), atlas, np.empty(RUN, np.uint32), indices[chunk], channels
        ),
        spans(len(pixels), CHUNK),
        threads_for(len(pixels), threads),
    )
    return indices.reshape(frames.shape[:3])


@kernel
def _fill(keys: Keys, entries: Bytes, atlas: _Atlas) -> None:
    page, start = -1, -PAGE
    for i in range(len(keys)):
        slot = slot_of_key(keys[i])
        if slot // PAGE != page:
            page, start = slot // PAGE, start + PAGE
            atlas.starts[page] = start
        atlas.cells[np.uint32(start + slot % PAGE)] = entries[i]


@kernel
def _look_up(samples: Bytes, atlas: _Atlas, slots: Words, indices: Bytes, channels: int) -> None:
    place = 0
    for first in range(0, len(indices), RUN):
        run, out = samples[first * channels : (first + RUN) * channels], indices[first : first + RUN]
        find_slots(run, slots, channels)
        for i in range(len(out)):
            if channels == 3 or run[4 * i + 3] == 255:
                out[i] = atlas.cells[atlas.starts[slots[i] // PAGE] + np.uint32(slots[i] % PAGE)]
            else:
                key = key_in(run, i, channels)
                if atlas.keys[place] != key:
                    place = position(atlas.keys, key, 0, len(atlas.keys))
                out[i] = atlas.entries[place]

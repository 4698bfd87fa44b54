"""Gives every pixel the entry that its colour was matched to."""

from typing import NamedTuple

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.lanes import WIDTH, Words, bits, first_bit, gather_words, store_words
from quantize.jit.threads import in_parallel, spans, threads_for
from quantize.picture import Bytes
from quantize.points.cells import position
from quantize.points.census import CHUNK, Census, Keys
from quantize.points.pixels import OPAQUE, lanes_below, load_pixels
from quantize.points.zorder import PAGE, PAGE_BITS, PAGES, key_in, slot_of_key, slots_of


class _Atlas(NamedTuple):
    # Opaque colours are looked up by slot.
    cells: Bytes
    words: Words  # the same memory, since processors gather no single bytes
    starts: Words  # where each page is
    # The others are searched for.
    keys: Keys
    entries: Bytes


def paint(frames: Bytes, census: Census, entries: Bytes, threads: int) -> Bytes:
    """Return the (frames, height, width) indices of pixels whose census has these entries."""
    pixels, first = frames.reshape(-1, frames.shape[-1]), census.opaque_start
    cells = np.empty(min(PAGES, census.size) * PAGE, np.uint8)
    atlas = _Atlas(cells, cells.view("<u4"), np.zeros(PAGES, np.uint32), census.keys[:first], entries)
    _fill(census.keys[first:], entries[first:], atlas)
    indices, channels = np.empty(len(pixels), np.uint8), unrolled(pixels.shape[1])
    in_parallel(
        lambda chunk: _look_up(pixels[chunk].ravel(), atlas, indices[chunk], channels),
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
def _look_up(samples: Bytes, atlas: _Atlas, indices: Bytes, channels: int) -> None:
    place = 0
    for first in range(0, len(indices), WIDTH):
        pixels = load_pixels(samples, first, channels)
        slots = slots_of(pixels)
        cells = gather_words(atlas.starts, slots >> PAGE_BITS) + (slots & PAGE - 1)
        store_words(indices, first, gather_words(atlas.words, cells >> 2) >> ((cells & 3) << 3))
        # Those that are not opaque were given whatever their slot held.
        others = bits((pixels < OPAQUE) & lanes_below(len(indices) - first))
        while others:
            i = first + first_bit(others)
            others &= others - 1
            key = key_in(samples, i, channels)
            if atlas.keys[place] != key:
                place = position(atlas.keys, key, 0, len(atlas.keys))
            indices[i] = atlas.entries[place]

"""Gives every pixel the entry that its colour was matched to."""

from typing import NamedTuple

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.simd import WIDTH, Words, bits, gather_words, store_words, where
from quantize.jit.threads import in_parallel, spans, threads_for
from quantize.palette.fitting import FittedPalette
from quantize.picture import Bytes, with_alpha
from quantize.points.histogram import Histogram, Keys
from quantize.points.matching import entries_for
from quantize.points.nearest import nearest
from quantize.points.pixels import CHUNK, OPAQUE, load_pixels
from quantize.points.zorder import PAGE, PAGE_BITS, PAGES, keys_of, slot_of_key, slots_of

_BATCH = 1 << 15  # pixels searched at once


class _LookupTable(NamedTuple):
    cells: Bytes  # entries
    starts: Words  # where each page of slots is, for the opaque colours
    keys: Words  # the low and high halves of the others' keys. Their entries come first.


def nearest_indices(frames: Bytes, histogram: Histogram, fitted: FittedPalette, threads: int) -> Bytes:
    """Return the (frames, height, width) indices of pixels whose histogram was matched to this palette."""
    if histogram.is_exact:
        return look_up_indices(frames, histogram, fitted.matches.entries, threads)
    # Colours that were joined may differ in their nearest entry, so each pixel's is searched for.
    if histogram.has_joined_opaque:
        indices = np.empty(frames.shape[:3], np.uint8)
        _search(frames, fitted, indices, threads, is_opaque=True)
    else:
        known = slice(histogram.opaque_start - 1, None)
        indices = look_up_indices(frames, histogram[known], fitted.matches.entries[known], threads)
    if histogram.opaque_start:
        _search(frames, fitted, indices, threads, is_opaque=False)
    return indices


def _search(frames: Bytes, fitted: FittedPalette, indices: Bytes, threads: int, is_opaque: bool) -> None:
    """Fill in the indices of the opaque pixels, or of the others."""
    pixels, space = frames.reshape(-1, frames.shape[3]), fitted.space
    choices, centres = entries_for(fitted.palette, space, is_opaque)

    def search(batch: slice) -> None:
        words = with_alpha(pixels[batch]).view("<u4")[:, 0]
        is_wanted = (words >= OPAQUE) == is_opaque
        coords = space.palette_coords(words[is_wanted, None].view(np.uint8), centres.shape[1])
        indices.ravel()[batch][is_wanted] = choices.take(nearest(coords.T, centres)[0])

    in_parallel(search, spans(len(pixels), _BATCH), threads)


def look_up_indices(frames: Bytes, histogram: Histogram, entries: Bytes, threads: int) -> Bytes:
    """Return the (frames, height, width) indices of pixels whose histogram has these entries."""
    pixels, first = frames.reshape(-1, frames.shape[-1]), histogram.opaque_start
    cells = np.empty(first + min(PAGES, histogram.size) * PAGE, np.uint8)
    table = _LookupTable(cells, np.zeros(PAGES, np.uint32), histogram.keys[:first].view("<u4"))
    cells[:first] = entries[:first]
    _fill(histogram.keys, entries, first, cells, table.starts)
    indices, channels = np.empty(len(pixels), np.uint8), unrolled(pixels.shape[1])
    in_parallel(
        lambda chunk: _look_up(pixels[chunk].ravel(), table, indices[chunk], channels),
        spans(len(pixels), CHUNK),
        threads_for(len(pixels), threads),
    )
    return indices.reshape(frames.shape[:3])


@kernel
def _fill(keys: Keys, entries: Bytes, first: int, cells: Bytes, starts: Words) -> None:
    page, start = -1, first - PAGE
    for i in range(first, len(keys)):
        slot = slot_of_key(keys[i])
        if slot // PAGE != page:
            page, start = slot // PAGE, start + PAGE
            starts[page] = start
        cells[np.uint32(start + slot % PAGE)] = entries[i]


def _binary_search(keys: Words, wanted: Words) -> Words:
    """Search by halves, in every lane at once."""
    positions, length = wanted & 0, len(keys) // 2
    while length > 1:
        half = length >> 1
        positions = where(
            gather_words(keys, positions + (half - 1) << 1) < wanted, positions + half, positions
        )
        length -= half
    return positions


@kernel
def _look_up(samples: Bytes, table: _LookupTable, indices: Bytes, channels: int) -> None:
    for first in range(0, len(indices), WIDTH):
        pixels = load_pixels(samples, first, channels)
        slots = slots_of(pixels)
        cells = gather_words(table.starts, slots >> PAGE_BITS) + (slots & PAGE - 1)
        if bits(pixels < OPAQUE):
            cells = where(pixels < OPAQUE, _binary_search(table.keys, keys_of(pixels)), cells)
        store_words(indices, first, gather_words(table.cells, cells))

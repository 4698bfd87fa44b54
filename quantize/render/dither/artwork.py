"""Lossy mapping for a still PNG with little or no dither, such as flat artwork."""

import copy
import functools
from typing import NamedTuple

import deflate
import numpy as np

from quantize.io.png_filters import AVERAGE, NONE, PAETH, SUB, UP, filtered
from quantize.io.write.encoders.indices import least_depth, packed_rows
from quantize.io.write.encoders.run_deflate.blocks import DISTANCE_SYMBOLS, EXTRA_BITS, LENGTH_SYMBOLS
from quantize.io.write.encoders.run_deflate.matches import find_matches
from quantize.io.write.encoders.run_deflate.parsing import Prices, bits_to_the_end, prices_of
from quantize.jit.threads import in_parallel, spans
from quantize.palette.fitting import FittedPalette
from quantize.picture import Bytes, with_alpha
from quantize.points.cloud import Floats, Planes
from quantize.points.statistics import ColourStatistics
from quantize.render.dither.canvas import canvas_for
from quantize.render.dither.ditherer import flats_for
from quantize.render.dither.lossy.near_copies import Entries, Stream, with_near_copies
from quantize.render.dither.lossy.rate_distortion import (
    CHROMA,
    EXTRA_IN_BLACK,
    SHADOW,
    coarseness,
    weight_table,
)
from quantize.render.dither.own_palette import FLAT_TOLERANCE
from quantize.render.dither.settings import DitherSettings

# A strip takes up to 60 bytes a pixel, so only a few are held at a time.
_STRIP_PIXELS, _MOST_KEPT_STRIPS, _MOST_THREADS = 1 << 19, 2, 2
# How many of a hash chain are tried, for exact copies and for near ones.
_DEPTHS, _DEPTHS_IF_BEST = (3, 8), (32, 96)
# Entries that look alike share one of this many classes. There are fewer if a byte holds several.
_CLASSES, _CLASSES_IF_PACKED = 18, 6
# Typical bits of a Huffman code: for a length, for a distance, and for a literal beyond its indices' own.
_LENGTH_BITS, _DISTANCE_BITS, _LITERAL_BITS = 5, 4.5, 0.5
# A filter is used if it takes the size below this share. None will if Paeth's is above the second.
_FILTER_PAYS, _HOPELESS = 0.99, 1.06


class _Strip(NamedTuple):
    stream: Stream
    visibility: Bytes  # for each slot
    darkness: Planes  # likewise: the factor by which its error weighs more


class ArtworkMapper:
    """Adds any loss to one picture's indices. Where dots of dither cost bits, it may take them out."""

    def __init__(
        self,
        pixels: Bytes,
        indices: Bytes,
        fitted: FittedPalette,
        stats: ColourStatistics,
        may_filter: bool,
        effort: str,
    ) -> None:
        """Where it `may_filter` and a filter pays, it leaves the loss to `literal_search.py`."""
        assert stats.visibility is not None
        palette, matches, self._space = fitted.palette, fitted.matches, fitted.space
        flats = flats_for(palette, self._space, stats.flat_colours, FLAT_TOLERANCE, is_strict=True)
        self._canvas, self._visibility = canvas_for(pixels, indices, flats, None, 0, 1), stats.visibility[0]
        (height, width), self._depth = indices.shape, least_depth(palette, (1, 2, 4, 8))
        self._rows = spans(height, -(-height // -(-height * width // _STRIP_PIXELS)))
        self._coarseness, coords = coarseness(matches), self._coords(palette)
        translucent = int(np.count_nonzero(palette[:, 3] < 255))
        self._entries = Entries(coords, translucent, _classes(coords, matches.usage, self._depth))
        self._prices = typical_prices(len(palette), self._depth)
        self._exact_depth, self._near_depth = _DEPTHS_IF_BEST if effort == "best" else _DEPTHS
        self._kept: dict[int, _Strip] = {}
        self.filter = _filter_for(indices) if may_filter and self._depth == 8 else NONE

    def indices(self, loss: float, threads: int) -> Bytes:
        if self.filter != NONE:
            return self._canvas.indices.copy()
        indices, depth = np.empty_like(self._canvas.indices), self._depth
        table = weight_table(DitherSettings("none", 0, loss * self._coarseness), 0)[0]

        def map_strip(rows: slice) -> None:
            stream, visibility, darkness = strip = self._kept.get(rows.start) or self._strip(rows)
            if len(self._rows) <= _MOST_KEPT_STRIPS:
                self._kept[rows.start] = strip
            weights = table.take(visibility) * darkness
            shown = with_near_copies(stream, self._entries, weights, self._prices, self._near_depth)
            packed = shown.reshape(-1, stream.stride)[:, 1:]
            for place in range(8 // depth):
                columns = indices[rows, place :: 8 // depth]
                columns[:] = packed[:, : columns.shape[1]] >> 8 - depth * (place + 1) & (1 << depth) - 1

        in_parallel(map_strip, self._rows, min(threads, _MOST_THREADS))
        return indices

    def resumed(self, indices: Bytes, palette: Bytes) -> "ArtworkMapper":
        """Return a mapper that goes on from a result, whose entries may have moved."""
        twin = copy.copy(self)
        twin._canvas, twin._kept = self._canvas._replace(indices=indices), {}
        twin._entries = self._entries._replace(coords=self._coords(palette))
        return twin

    @property
    def visibility(self) -> Bytes:
        """It is 0 where a pixel is frozen."""
        return self._visibility * ~self._canvas.frozen

    def _coords(self, colours: Bytes) -> Planes:
        scales = np.sqrt(np.array([1, CHROMA, CHROMA, 1], np.float32)) if self._space.is_for_the_eye else 1
        return np.ascontiguousarray(self._space.palette_coords(with_alpha(colours), 4) * scales)

    def _strip(self, rows: slice) -> _Strip:
        (pixels, indices, frozen), per_byte = self._canvas.rows(rows), 8 // self._depth
        packed = png_rows(indices, self._depth)
        nearest, stride, width = packed.ravel(), packed.shape[1], indices.shape[1]
        active = np.append(0, np.flatnonzero(~frozen))  # Slot 0 is for the frozen pixels, and is never read.
        slots = np.zeros(len(nearest) * per_byte, np.int32)
        slots[active + active // width * (stride * per_byte - width) + per_byte] = np.arange(len(active))
        colours = with_alpha(pixels.reshape(frozen.size, -1).take(active, axis=0))
        offsets = 2 * (self._coords(colours) - self._entries.coords.take(indices.take(active), axis=0))
        red, green, blue, alpha = colours.T
        shade = SHADOW - np.maximum(np.maximum(red, green), blue).clip(max=SHADOW)
        darkness = 1 + shade.astype(np.float32) * alpha * np.float32(EXTRA_IN_BLACK / SHADOW / 255)
        matches = find_matches(nearest, 0, self._exact_depth)
        rest = bits_to_the_end(nearest, matches, self._prices)
        stream = Stream(nearest, stride, self._depth, matches, rest, slots, offsets)
        return _Strip(stream, self._visibility[rows].take(active), darkness)


def _filter_for(indices: Bytes) -> int:
    def size(kind: int) -> int:
        return len(deflate.deflate_compress(filtered(indices, np.full(len(indices), kind, np.uint8)).data, 4))

    plain, paeth = size(NONE), size(PAETH)
    if paeth > _HOPELESS * plain:
        return NONE
    return min(
        (_FILTER_PAYS * plain, NONE), (paeth, PAETH), *((size(kind), kind) for kind in (SUB, UP, AVERAGE))
    )[1]


def png_rows(indices: Bytes, depth: int) -> Bytes:
    """Return the packed rows, each after the byte that says that it has no filter."""
    return np.hstack([np.zeros((len(indices), 1), np.uint8), packed_rows(indices, depth)])


def typical_prices(entries: int, depth: int) -> Prices:
    literal = round(np.log2(entries) * (1 if depth == 8 else 0.8 * 8 / depth) + _LITERAL_BITS, 2)
    return _prices_of_matches()._replace(literals=np.full((1, 256), literal, np.float32))


@functools.cache
def _prices_of_matches() -> Prices:
    tables = (
        np.zeros(256),
        _LENGTH_BITS + EXTRA_BITS[LENGTH_SYMBOLS],
        _DISTANCE_BITS + EXTRA_BITS[DISTANCE_SYMBOLS],
    )
    return prices_of(np.zeros(1, np.int32), *(table[None].astype(np.float32) for table in tables))


def _classes(coords: Planes, usage: Floats, depth: int) -> Bytes:
    """Group the entries around some that are common and far apart, and return the class of each byte."""
    distances, say = ((coords[:, None] - coords) ** 2).sum(axis=2), np.sqrt(np.sqrt(usage))
    centres = [int(usage.argmax())]
    for _ in range((_CLASSES if depth == 8 else _CLASSES_IF_PACKED) - 1):
        centres.append(int((distances[centres].min(axis=0) * say).argmax()))
    of_entry, shifts = np.zeros(256, np.int64), np.arange(0, 8, depth)
    of_entry[: len(coords)] = np.take(centres, distances[centres].argmin(axis=0))
    return (
        (of_entry[np.arange(256)[:, None] >> shifts & (1 << depth) - 1] << shifts)
        .sum(axis=1)
        .astype(np.uint8)
    )

"""Sends each frame to the kind of dither that was asked for.

`own_palette` and `given_palette` each set a Ditherer up in their way, and the kernels do not know which did.
"""

from typing import NamedTuple

import numpy as np

from quantize.jit.simd import Words
from quantize.picture import Bytes
from quantize.points.cloud import Planes
from quantize.points.histogram import Histogram
from quantize.points.matching import Matches, match
from quantize.points.spaces import Space
from quantize.points.statistics import ColourStatistics
from quantize.points.visibility import visibility_at
from quantize.render.dither.canvas import Canvas, Flats, canvas_for, in_strips
from quantize.render.dither.diffusion.error_diffusion import diffuse
from quantize.render.dither.settings import ORDERED_DITHERS, DitherSettings
from quantize.render.dither.tables import DitherTables

# Dither on a sharp edge only roughens it, and makes every copy of a letter differ. Sharp is an activity of
# this many times the typical error, and at least so many levels.
_EDGE_TIMES_TYPICAL, _LEAST_EDGE = 10, 16


class Ditherer(NamedTuple):
    """Dithers frames on one palette."""

    palette: Bytes
    matches: Matches
    space: Space
    stats: ColourStatistics
    style: DitherSettings
    threads: int
    tables: DitherTables
    gamut: Planes
    flats: Flats

    def canvas(self, frame: Bytes, indices: Bytes, visibility: Bytes | None) -> Canvas:
        """Return a frame and its nearest indices, with the pixels frozen that are to keep them."""
        seen = visibility if self._edge and not self.style.lossy else None
        return canvas_for(frame, indices, self.flats, seen, self._edge, self.threads)

    def dither(self, canvas: Canvas, visibility: Bytes | None, under: Bytes | None = None) -> None:
        """Dither the indices in place. Lossy mapping needs `visibility`; `under` is the frame before."""
        tables, gamut, style = self.tables, self.gamut, self.style
        if style.kind in ORDERED_DITHERS:
            from quantize.render.dither.ordered.pattern_dither import dither_ordered

            dither_ordered(canvas, tables, gamut, style, self.threads)
            return

        def dither_strip(strip: Canvas, rows: slice) -> None:
            if style.lossy and visibility is not None:
                self._map_with_loss(strip, visibility[rows], under)
            else:
                diffuse(strip, tables, gamut, style)

        # Where dots are few and far between, two strips' would bunch up along their border.
        if len(gamut) or (style.lossy and style.format == "gif"):
            dither_strip(canvas, slice(None))
        else:
            in_strips(canvas, dither_strip, self.threads)

    def _map_with_loss(self, canvas: Canvas, visibility: Bytes, under: Bytes | None) -> None:
        from quantize.render.dither.lossy import deflate, lzw, rate_distortion

        style = self.style
        coarseness = 1 if style.is_animated else rate_distortion.coarseness(self.matches)
        weights = rate_distortion.weight_table(style._replace(lossy=style.lossy * coarseness), self._edge)
        if style.format == "gif":
            lzw.map_for_lzw(canvas, visibility, under, weights, self.tables, self.gamut, style)
        else:
            deflate.map_for_deflate(canvas, visibility, weights, self.tables, self.gamut, style)

    @property
    def _edge(self) -> int:
        """The visibility up to which a pixel is on a sharp edge; 0 if edges are dithered too."""
        if self.stats.visibility is None or len(self.gamut) or self.style.kind in ORDERED_DITHERS:
            return 0
        return visibility_at(max(_LEAST_EDGE, _EDGE_TIMES_TYPICAL * self.matches.typical_error))


def flats_for(
    palette: Bytes, space: Space, flat: Histogram, levels: float, *, is_strict: bool = False
) -> Flats:
    """Return what keeps an entry: `flat` colours within `levels` of it and, unless strict, its own colour.

    Up to half of a grey or paletted picture's pixels equal their entry and a neighbour by chance. Frozen,
    they would break the runs of lossy mapping.
    """
    colours = _colours_by_entry(palette, space, flat, levels)
    if not is_strict:
        return Flats(colours, neighbours=1)
    return Flats(colours * np.isin(colours, flat.colours().view("<u4")), neighbours=2)


def _colours_by_entry(palette: Bytes, space: Space, flat: Histogram, levels: float) -> Words:
    own = np.ascontiguousarray(palette).view("<u4").T
    if not flat.size:
        return own
    matches = match(flat, palette, space)
    near = np.flatnonzero((matches.distances > 0) & (matches.distances <= 3 * levels**2))
    entries = matches.entries[near]
    table = own.repeat(1 + np.bincount(entries, minlength=1).max(), axis=0)
    table[np.tril(entries[:, None] == entries).sum(axis=1), entries] = flat[near].colours().view("<u4")[:, 0]
    return table

"""Prepares a palette for dithering, and sends each frame to the kind of dither that was asked for."""

import math

import numpy as np

from quantize.jit.lanes import Words
from quantize.picture import Bytes
from quantize.points.census import Census
from quantize.points.matching import Matches, match
from quantize.points.spaces import Space
from quantize.points.survey import Survey
from quantize.points.visibility import visibility_at
from quantize.render.dither.canvas import Canvas, canvas_for, in_strips
from quantize.render.dither.diffusion import diffuse
from quantize.render.dither.gamut import WHOLE_GAMUT, gamut_for
from quantize.render.dither.inks import Inks, inks_of
from quantize.render.dither.lossy_deflate import map_for_deflate
from quantize.render.dither.lossy_lzw import map_for_lzw
from quantize.render.dither.mixing import metric_of, mixer_for
from quantize.render.dither.ordered import order
from quantize.render.dither.rows import price_list
from quantize.render.dither.spreading import SELF_LIMITING
from quantize.render.dither.style import ORDERED_DITHERS, Style

# A flat area stays flat if its entry is within this many levels. Beyond that, a wrong tone is worse than
# dots. Someone who brings a palette, for e-ink say, expects dots sooner.
_CLOSE_ENOUGH = 20
_CLOSE_ENOUGH_IF_GIVEN = 5
# A palette of our own with more entries than this surrounds nearly every colour of its picture.
_SPARSE = 48
# Grain in colour shows less than grain in lightness, so for the eye, dots may stray further in it.
_CHROMA_OF_DOTS = 0.68
# Dither on a sharp edge only roughens it, and makes every copy of a letter differ. Sharp is an activity of
# this many times the typical error, and at least so many levels.
_EDGE_TIMES_TYPICAL, _LEAST_EDGE = 10, 16
# With a typical error above this, entries are so far apart that the same loss would buy almost no runs.
_FINE_ERROR = 2.2


class Ditherer:
    """Dithers frames on one palette."""

    def __init__(
        self, palette: Bytes, matches: Matches, space: Space, survey: Survey, style: Style, threads: int
    ) -> None:
        self.palette, self.entries, self.space, self.survey = palette, matches.entries, space, survey
        self.style, self.threads = style, threads
        mixes_inks = style.is_palette_given and style.mixes
        metric, penalties, greys = (
            inks_of(palette, style.strength) if mixes_inks else _own_inks(palette, space, style)
        )
        is_sparse = style.is_palette_given or len(palette) <= _SPARSE
        self.mixer, self._gamut = mixer_for(palette, metric, is_sparse, penalties), WHOLE_GAMUT
        if is_sparse and style.mixes and (style.is_palette_given or style.strength > SELF_LIMITING):
            self._gamut = gamut_for(self.mixer.light, survey.census, greys, keeps_hue=style.is_palette_given)
        levels = _CLOSE_ENOUGH_IF_GIVEN if style.is_palette_given else _CLOSE_ENOUGH
        self._calm = _calm_colours(palette, space, survey.flat_colours, levels)
        self._edge, typical = 0, math.sqrt(matches.error / matches.usage.sum() / 3)
        self._coarseness = 1 if style.is_animated else max(1, typical / _FINE_ERROR)
        if survey.visibility is not None and not len(self._gamut) and style.kind not in ORDERED_DITHERS:
            self._edge = visibility_at(max(_LEAST_EDGE, _EDGE_TIMES_TYPICAL * typical))

    def canvas(self, frame: Bytes, indices: Bytes, visibility: Bytes | None) -> Canvas:
        """Return a frame and its nearest indices, with the pixels marked that are to keep them."""
        seen = visibility if self._edge and not self.style.lossy else None
        return canvas_for(frame, indices, self._calm, seen, self._edge, self.threads)

    def dither(self, canvas: Canvas, visibility: Bytes | None, under: Bytes | None = None) -> None:
        """Dither the indices in place. A lossy style needs `visibility`; `under` is the frame before."""
        mixer, gamut, style = self.mixer, self._gamut, self.style
        if style.kind in ORDERED_DITHERS:
            order(canvas, mixer, gamut, style, self.threads)
            return
        prices = (
            price_list(style._replace(lossy=style.lossy * self._coarseness), self._edge)
            if style.lossy
            else None
        )

        def dither_strip(strip: Canvas, rows: slice) -> None:
            if prices is None or visibility is None:
                diffuse(strip, mixer, gamut, style)
            elif style.format == "gif":
                map_for_lzw(strip, visibility, under, prices, mixer, gamut, style)
            else:
                map_for_deflate(strip, visibility[rows], prices, mixer, gamut, style)

        # Where dots are few and far between, two strips' would bunch up along their border.
        if len(gamut) or (style.lossy and style.format == "gif"):
            dither_strip(canvas, slice(None))
        else:
            in_strips(canvas, dither_strip, self.threads)


def _own_inks(palette: Bytes, space: Space, style: Style) -> Inks:
    chroma = _CHROMA_OF_DOTS if space.is_for_the_eye and style.mixes else 1
    metric = metric_of(space.tables.cones, space.tables.mix * [[1], [chroma], [chroma]])
    return Inks(metric, np.zeros(len(palette), np.float32), np.zeros((0, 4), np.float32))


def _calm_colours(palette: Bytes, space: Space, flat: Census, levels: float) -> Words:
    """Return a column for each entry, of the colours that need no dither: its own, and flat ones near it."""
    own = np.ascontiguousarray(palette).view("<u4").T
    if not flat.size:
        return own
    matches = match(flat, palette, space)
    near = np.flatnonzero((matches.distances > 0) & (matches.distances <= 3 * levels**2))
    entries = matches.entries[near]
    calm = own.repeat(1 + np.bincount(entries, minlength=1).max(), axis=0)
    calm[np.tril(entries[:, None] == entries).sum(axis=1), entries] = flat[near].colours().view("<u4")[:, 0]
    return calm

"""Turns nearest indices into dithered ones, frame by frame, leaving flat and still areas alone."""

import numpy as np

from quantize.picture import Bytes
from quantize.points.census import Census, Keys
from quantize.points.flats import backgrounds
from quantize.points.matching import match
from quantize.points.spaces import Space, named_space
from quantize.points.survey import Survey
from quantize.points.zorder import colour_key
from quantize.render.dither.canvas import canvas_for
from quantize.render.dither.diffusion import diffuse
from quantize.render.dither.mixing import mixer_for
from quantize.render.dither.ordered import order
from quantize.render.dither.style import ORDERED_DITHERS, Style

# A flat area stays flat if its entry is within this many levels. Beyond that, a wrong tone is worse than
# dots. Someone who brings a palette, for e-ink say, expects dots sooner.
_CLOSE_ENOUGH = 20
_CLOSE_ENOUGH_IF_GIVEN = 5
# A palette of our own with more entries than this surrounds nearly every colour of its picture.
_SPARSE = 48
_DAMPED = 0.8


def dither_frames(
    frames: Bytes, indices: Bytes, palette: Bytes, space: Space, survey: Survey, style: Style, threads: int
) -> None:
    """Apply the dithering and the lossy mapping that `style` asks for, in place."""
    is_sparse = style.is_palette_given or len(palette) <= _SPARSE
    # Between far-apart entries a curved space misjudges which dot would correct an error, and hues drift.
    # On a palette of our own, dropping some of the error is enough to stop that.
    drifts = is_sparse and (style.is_palette_given or style.strength > _DAMPED)
    mixer = mixer_for(palette, named_space("rgb") if drifts else space, is_sparse)
    calm = _calm_colours(
        palette, space, survey, _CLOSE_ENOUGH_IF_GIVEN if style.is_palette_given else _CLOSE_ENOUGH
    )
    dither = order if style.kind in ORDERED_DITHERS else diffuse
    for frame, entries in zip(frames, indices, strict=True):
        dither(canvas_for(frame, entries, calm, threads), mixer, style, threads)
    if len(frames) > 1:
        _steady(frames, indices)


def _steady(frames: Bytes, indices: Bytes) -> None:
    """Give a pixel the entry it had for the same colour before, so that still areas do not flicker.

    The frame before comes first. Failing that, the first and last frames stand in for the background:
    what a moving object uncovers was dithered along its edge, and would keep that outline as a trail.
    """
    last = len(frames) - 1
    for number in range(1, len(frames)):
        for source in (last, 0, number - 1):
            same = (frames[number] == frames[source]).all(axis=-1)
            np.copyto(indices[number], indices[source], where=same)


def _calm_colours(palette: Bytes, space: Space, survey: Survey, levels: float) -> Keys:
    """Return the sorted keys of the colours that need no dithering: the palette's, and flat ones near it."""
    colours = np.array(backgrounds(survey.flat, survey.census, 0), np.uint8).reshape(-1, 4)
    flat = np.sort(colour_key(*colours.T))
    errors = match(Census(flat, np.ones(len(flat))), palette, space).distances
    return np.sort(np.concatenate([colour_key(*palette.T), flat[errors <= 3 * levels**2]]))

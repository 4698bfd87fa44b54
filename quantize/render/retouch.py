"""Turns nearest indices into dithered ones, frame by frame, leaving flat and still areas alone."""

import numpy as np

from quantize.options import ORDERED_DITHERS, Settings
from quantize.picture import Bytes
from quantize.points.census import Census, Keys
from quantize.points.flats import backgrounds
from quantize.points.matching import match
from quantize.points.spaces import Space, named_space
from quantize.points.survey import Survey
from quantize.points.zorder import colour_key
from quantize.render.canvas import canvas_for
from quantize.render.diffusion import diffuse
from quantize.render.mixing import mixer_for
from quantize.render.ordered import order

# A flat area stays flat if its entry is within this many levels. Beyond that, a wrong tone is worse than
# dots. Someone who brings a palette, for e-ink say, expects dots sooner.
_CLOSE_ENOUGH = 20
_CLOSE_ENOUGH_IF_GIVEN = 5
# A palette of our own with more entries than this surrounds nearly every colour of its picture.
_SPARSE = 48
_DAMPED = 0.8


def retouch(
    frames: Bytes, indices: Bytes, palette: Bytes, space: Space, survey: Survey, settings: Settings
) -> None:
    """Apply the dithering and the lossy mapping that the settings ask for, in place."""
    is_sparse = settings.palette is not None or len(palette) <= _SPARSE
    # Between far-apart entries a curved space misjudges which dot would correct an error, and hues drift.
    # On a palette of our own, dropping some of the error is enough to stop that.
    drifts = is_sparse and (settings.palette is not None or settings.dither_strength > _DAMPED)
    mixer = mixer_for(palette, named_space("rgb") if drifts else space, is_sparse)
    calm = _calm_colours(
        palette, space, survey, _CLOSE_ENOUGH_IF_GIVEN if settings.palette else _CLOSE_ENOUGH
    )
    dither = order if settings.dither in ORDERED_DITHERS else diffuse
    for frame, entries in zip(frames, indices, strict=True):
        dither(canvas_for(frame, entries, calm, settings.threads), mixer, settings)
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

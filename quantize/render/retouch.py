"""Turns nearest indices into dithered ones, frame by frame, leaving flat and still areas alone."""

import numpy as np

from quantize.options import ORDERED_DITHERS, Settings
from quantize.picture import Bytes
from quantize.points.census import Census, Keys
from quantize.points.flats import backgrounds
from quantize.points.matching import match
from quantize.points.spaces import Space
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


def retouch(
    frames: Bytes, indices: Bytes, palette: Bytes, space: Space, survey: Survey, settings: Settings
) -> None:
    """Apply the dithering and the lossy mapping that the settings ask for, in place."""
    mixer = mixer_for(palette, space)
    calm = _calm_colours(
        palette, space, survey, _CLOSE_ENOUGH_IF_GIVEN if settings.palette else _CLOSE_ENOUGH
    )
    dither = order if settings.dither in ORDERED_DITHERS else diffuse
    for number, frame in enumerate(frames):
        canvas = canvas_for(frame, indices[number], calm, settings.threads)
        if number:
            still = (frame == frames[number - 1]).all(axis=-1)
            canvas.indices[still], canvas.resting[still] = indices[number - 1][still], True
        dither(canvas, mixer, settings)


def _calm_colours(palette: Bytes, space: Space, survey: Survey, levels: float) -> Keys:
    """Return the sorted keys of the colours that need no dithering: the palette's, and flat ones near it."""
    colours = np.array(backgrounds(survey.flat, survey.census, 0), np.uint8).reshape(-1, 4)
    flat = np.sort(colour_key(*colours.T))
    errors = match(Census(flat, np.ones(len(flat))), palette, space).distances
    return np.sort(np.concatenate([colour_key(*palette.T), flat[errors <= 3 * levels**2]]))

"""Turns nearest indices into dithered ones, frame by frame, leaving flat and still areas alone."""

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel, unrolled
from quantize.options import ORDERED_DITHERS, Settings
from quantize.picture import Bytes
from quantize.points.cells import position
from quantize.points.census import CHUNK, Census, Keys
from quantize.points.flats import backgrounds
from quantize.points.matching import match
from quantize.points.spaces import Space
from quantize.points.survey import Survey
from quantize.points.zorder import colour_key
from quantize.render.diffusion import diffuse
from quantize.render.mixing import mixer, pixel_at
from quantize.render.ordered import order
from quantize.threads import in_parallel, spans

# A flat area stays flat if its entry is within this many levels. Beyond that, a wrong tone is worse than
# dots. Someone who brings a palette, for e-ink say, expects dots sooner.
_CLOSE_ENOUGH = 20
_CLOSE_ENOUGH_IF_GIVEN = 5


def retouch(
    frames: Bytes, indices: Bytes, palette: Bytes, space: Space, survey: Survey, settings: Settings
) -> None:
    """Apply the dithering and the lossy mapping that the settings ask for, in place."""
    tables = mixer(palette, space)
    calm = _calm_colours(
        palette, space, survey, _CLOSE_ENOUGH_IF_GIVEN if settings.palette else _CLOSE_ENOUGH
    )
    kind, strength, threads = settings.dither, settings.dither_strength, settings.threads
    for number, frame in enumerate(frames):
        resting = resting_pixels(frame, calm, threads)
        if number:
            still = (frame == frames[number - 1]).all(axis=-1)
            np.copyto(indices[number], indices[number - 1], where=still)
            resting |= still
        if kind in ORDERED_DITHERS:
            order(frame, indices[number], resting, tables, kind=kind, strength=strength, threads=threads)
        else:
            lossy = settings.lossy
            diffuse(
                frame,
                indices[number],
                resting,
                tables,
                kind=kind,
                strength=strength,
                lossy=lossy,
                threads=threads,
            )


def _calm_colours(palette: Bytes, space: Space, survey: Survey, levels: float) -> Keys:
    """Return the sorted keys of the colours that need no dithering: the palette's, and flat ones near them."""
    colours = np.array(backgrounds(survey.flat, survey.census, 0), np.uint8).reshape(-1, 4)
    flat = np.sort(colour_key(*colours.T))
    errors = match(Census(flat, np.ones(len(flat))), palette, space).distances
    return np.sort(np.concatenate([colour_key(*palette.T), flat[errors <= 3 * levels**2]]))


def resting_pixels(frame: Bytes, calm: Keys, threads: int) -> NDArray[np.bool_]:
    """Mark the clear pixels, and those of a calm colour that one of their four neighbours shares."""
    height, width, channels = frame.shape
    resting = np.empty((height, width), np.bool_)
    in_parallel(
        lambda rows: _mark(frame, rows.start, rows.stop, calm, resting, unrolled(channels)),
        spans(height, max(1, CHUNK // width)),
        threads,
    )
    return resting


def _key_at(frame: Bytes, y: int, x: int, channels: int) -> int:
    if not (0 <= y < frame.shape[0] and 0 <= x < frame.shape[1]):
        return -1
    return colour_key(*pixel_at(frame, y, x, channels))


@kernel
def _mark(frame: Bytes, top: int, bottom: int, calm: Keys, resting: NDArray[np.bool_], channels: int) -> None:
    for y in range(top, bottom):
        for x in range(frame.shape[1]):
            key = _key_at(frame, y, x, channels)
            resting[y, x] = key == 0
            if calm[position(calm, key, 0, len(calm))] == key:
                for down, across in ((0, -1), (0, 1), (-1, 0), (1, 0)):
                    resting[y, x] |= _key_at(frame, y + down, x + across, channels) == key

"""Moves a palette's entries to where their dots, seen together, come closest to the picture.

A method puts each entry in the middle of its colours, so no mix reaches the outermost. With the dots held
fixed, the eye's error is a quadratic in the entries, and its least pushes them outward. The idea is from
Puzicha and others, "On spatial quantization of color images" (2000).
"""

import math

import numpy as np
from numpy.typing import NDArray

from quantize.picture import Bytes
from quantize.points.cloud import Floats
from quantize.points.spaces import Space
from quantize.render.dither.ditherer import Ditherer
from quantize.render.dither.eye import Eye, eye_on, pull_on_entries
from quantize.render.dither.polishing import polish
from quantize.render.paint import paint

# The pixels that a quick step looks at, and a thorough one. With few an entry, it only fits chance.
_QUICK_PIXELS, _THOROUGH_PIXELS = 60_000, 500_000
_FEWEST_PIXELS_AN_ENTRY = 400
# Under this mean squared error, as on most screenshots, there is little for a quick step to gain.
_LEAST_ERROR = 2.0
_ROUNDS, _SWEEPS = 3, 2
_STEPS = 2
# The dots will adapt to the moved entries, which rewards going further than the fixed dots do.
_STRIDE = 1.4
# Each entry is held back as by this many pixels, so that a rare one stays where it is.
_INERTIA = 2.0


def is_worth_tuning(pixels: int, entries: int, error: float, is_thorough: bool) -> bool:
    return is_thorough or (pixels >= _FEWEST_PIXELS_AN_ENTRY * entries and error >= _LEAST_ERROR * pixels)


def tuned_palette(
    frames: Bytes, visibility: Bytes, ditherer: Ditherer, is_free: NDArray[np.bool_], importance: Bytes | None
) -> Bytes:
    """Return the ditherer's palette with its free entries moved."""
    palette, space, survey, style = ditherer.palette, ditherer.space, ditherer.survey, ditherer.style
    _, _, width, axes = frames.shape
    size = frames.size // axes
    step = math.ceil(math.sqrt(size / (_THOROUGH_PIXELS if style.is_polished else _QUICK_PIXELS)))
    pixels = np.dstack(
        [plane[::step, ::step] for plane in np.moveaxis(frames.reshape(-1, width, axes), 2, 0)]
    )
    seen = np.ascontiguousarray(visibility.reshape(-1, width)[::step, ::step])
    canvas = ditherer.canvas(pixels, paint(pixels[None], survey.census, ditherer.entries, 1)[0], seen)
    ditherer.dither(canvas, seen)
    eye = eye_on(pixels, seen, space, style.strength)
    if importance is not None:
        eye.weights[...] *= np.sqrt(
            np.broadcast_to(importance, visibility.shape).reshape(-1, width)[::step, ::step] / np.float32(255)
        )
    for _ in range(_ROUNDS if style.is_polished else 1):
        if style.is_polished:
            polish(canvas, eye, space.place_palette(palette, axes), ditherer.mixer, _SWEEPS)
        palette = _moved(palette, is_free, canvas.indices, eye, space)
    return palette


def _moved(palette: Bytes, is_free: NDArray[np.bool_], indices: Bytes, eye: Eye, space: Space) -> Bytes:
    """Return the (K, 4) palette with its free entries moved. What is opaque stays so."""
    axes, is_opaque = len(eye.targets), palette[:, 3] == 255
    places = space.place_palette(palette, axes).T.astype(np.float64)
    may_move = np.stack([is_free] * 3 + [is_free & ~is_opaque])[:axes]
    moved = space.colours_at((places + _STRIDE * _best_shift(places, may_move, indices, eye)).T)
    moved[is_opaque, 3] = 255
    return np.where(is_free[:, None], moved, palette)


def _best_shift(places: Floats, may_move: NDArray[np.bool_], indices: Bytes, eye: Eye) -> Floats:
    """Take a few steps of conjugate gradients, on every axis at once."""
    sizes = np.bincount(indices.ravel(), eye.weights.ravel() ** 2, places.shape[1]) + _INERTIA
    residual = -pull_on_entries(eye, indices, places) * may_move
    shift, direction, before = np.zeros_like(places), np.zeros_like(places), np.ones((len(places), 1))
    for _ in range(_STEPS):
        left = (residual**2 / sizes).sum(axis=1, keepdims=True)
        direction, before = residual / sizes + direction * left / before, left + 1e-12
        bend = (
            pull_on_entries(eye, indices, direction, with_targets=False) + _INERTIA * direction
        ) * may_move
        step = left / ((direction * bend).sum(axis=1, keepdims=True) + 1e-12)
        shift, residual = shift + step * direction, residual - step * bend
    return shift

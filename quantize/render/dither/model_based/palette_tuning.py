"""Moves a palette's entries to where their dots, seen together, come closest to the picture.

A method puts each entry in the middle of its colours, so no mix reaches the outermost. With the dots held
fixed, the eye's error is a quadratic in the entries, and its least pushes them outward. The idea is from
Puzicha and others, "On spatial quantization of color images" (2000).
"""

import math

import numpy as np
from numpy.typing import NDArray

from quantize.palette.fitting import FittedPalette
from quantize.picture import Bytes
from quantize.points.cloud import Floats
from quantize.points.spaces import Space
from quantize.render.dither.ditherer import Ditherer
from quantize.render.dither.model_based.contrast_sensitivity import ErrorModel, error_gradient, error_model
from quantize.render.dither.model_based.direct_binary_search import direct_binary_search
from quantize.render.lookup import nearest_indices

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
    palette, space, stats, style = ditherer.palette, ditherer.space, ditherer.stats, ditherer.style
    _, _, width, axes = frames.shape
    size = frames.size // axes
    step = math.ceil(math.sqrt(size / (_THOROUGH_PIXELS if style.is_thorough else _QUICK_PIXELS)))
    pixels = np.dstack(
        [plane[::step, ::step] for plane in np.moveaxis(frames.reshape(-1, width, axes), 2, 0)]
    )
    seen = np.ascontiguousarray(visibility.reshape(-1, width)[::step, ::step])
    fitted = FittedPalette(palette, ditherer.matches, space)
    canvas = ditherer.canvas(pixels, nearest_indices(pixels[None], stats.histogram, fitted, 1)[0], seen)
    ditherer.dither(canvas, seen)
    model = error_model(pixels, seen, space, style.strength)
    if importance is not None:
        model.weights[...] *= np.sqrt(
            np.broadcast_to(importance, visibility.shape).reshape(-1, width)[::step, ::step] / np.float32(255)
        )
    for _ in range(_ROUNDS if style.is_thorough else 1):
        if style.is_thorough:
            direct_binary_search(canvas, model, space.palette_coords(palette, axes), ditherer.tables, _SWEEPS)
        palette = _moved(palette, is_free, canvas.indices, model, space)
    return palette


def _moved(
    palette: Bytes, is_free: NDArray[np.bool_], indices: Bytes, model: ErrorModel, space: Space
) -> Bytes:
    """Return the (K, 4) palette with its free entries moved. What is opaque stays so."""
    axes, is_opaque = len(model.targets), palette[:, 3] == 255
    coords = space.palette_coords(palette, axes).T.astype(np.float64)
    may_move = np.stack([is_free] * 3 + [is_free & ~is_opaque])[:axes]
    moved = space.colours_at((coords + _STRIDE * _best_shift(coords, may_move, indices, model)).T)
    moved[is_opaque, 3] = 255
    return np.where(is_free[:, None], moved, palette)


def _best_shift(coords: Floats, may_move: NDArray[np.bool_], indices: Bytes, model: ErrorModel) -> Floats:
    """Take a few steps of conjugate gradients, on every axis at once."""
    sizes = np.bincount(indices.ravel(), model.weights.ravel() ** 2, coords.shape[1]) + _INERTIA
    residual = -error_gradient(model, indices, coords) * may_move
    shift, direction, before = np.zeros_like(coords), np.zeros_like(coords), np.ones((len(coords), 1))
    for _ in range(_STEPS):
        left = (residual**2 / sizes).sum(axis=1, keepdims=True)
        direction, before = residual / sizes + direction * left / before, left + 1e-12
        bend = (
            error_gradient(model, indices, direction, with_targets=False) + _INERTIA * direction
        ) * may_move
        step = left / ((direction * bend).sum(axis=1, keepdims=True) + 1e-12)
        shift, residual = shift + step * direction, residual - step * bend
    return shift

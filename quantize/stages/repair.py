"""Undoes lossy mapping where it has done damage, as by copying a grey line over a green marker.

That costs a few bytes, where less loss in the whole picture would cost many.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from quantize.jit.threads import spans
from quantize.measures.damage import MOST_DAMAGE, damages
from quantize.measures.tint import LEAST_SHIFT, SIDE, tint_shifts
from quantize.palette.fitting import FittedPalette
from quantize.palette.key_colours import is_lost
from quantize.picture import Bytes, with_alpha
from quantize.render.lookup import nearest_indices
from quantize.stages.analysis import Analysis

_BAND_PIXELS = 1 << 20  # It bounds the memory.


def repair(analysis: Analysis, fitted: FittedPalette, indices: Bytes) -> None:
    """Give the damaged pixels of a still their nearest entries back, where those would do better."""
    frames, keys, palette = analysis.picture.pixels, analysis.key_colours, fitted.palette
    keys = keys.chosen(damages(frames, keys, indices, palette) > MOST_DAMAGE)
    if len(keys.keys):
        keys = keys.chosen(~is_lost(keys, palette[fitted.entries_of(keys.colours, analysis.histogram)]))
    for band in spans(frames.shape[1], _BAND_PIXELS // frames.shape[2] + SIDE):
        rows = slice(max(0, band.start - SIDE + 1), band.stop)
        _repair_band(analysis, fitted, keys.colours, frames[0, rows], indices[0, rows])


def _repair_band(
    analysis: Analysis, fitted: FittedPalette, colours: Bytes, pixels: Bytes, indices: Bytes
) -> None:
    nearest = cache(lambda: nearest_indices(pixels[None], analysis.histogram, fitted, analysis.threads)[0])
    if len(colours):
        words = with_alpha(pixels.reshape(indices.size, -1)).view("<u4").reshape(indices.shape)
        np.copyto(indices, nearest(), where=np.isin(words, colours.view("<u4")))
    if not analysis.is_photo:
        _restore_tints(pixels, fitted.palette, indices, nearest)


def _restore_tints(pixels: Bytes, palette: Bytes, indices: Bytes, nearest: Callable[[], Bytes]) -> None:
    if (shifts := tint_shifts(pixels, indices, palette)).max() < LEAST_SHIFT:
        return
    limits = tint_shifts(pixels, nearest(), palette).clip(LEAST_SHIFT - 1)
    while len(places := np.flatnonzero(shifts > limits)):  # Mending one patch may harm the next.
        rows, columns = np.divmod(places, indices.shape[1])
        for up, right in np.ndindex(SIDE, SIDE):
            patches = (rows - up).clip(0), (columns + right).clip(max=indices.shape[1] - 1)
            indices[patches] = nearest()[patches]
        shifts = tint_shifts(pixels, indices, palette)

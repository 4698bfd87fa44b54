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
from quantize.points.pixels import CHUNK
from quantize.render.lookup import nearest_indices
from quantize.stages.analysis import Analysis


def repair(analysis: Analysis, fitted: FittedPalette, indices: Bytes) -> None:
    """Give the damaged pixels of a still their nearest entries back, where those would do better."""
    frames = analysis.picture.pixels
    nearest = cache(lambda: nearest_indices(frames, analysis.histogram, fitted, analysis.threads)[0])
    keys = analysis.key_colours.chosen(
        damages(frames, analysis.key_colours, indices, fitted.palette) > MOST_DAMAGE
    )
    if len(keys.keys):
        keys = keys.chosen(
            ~is_lost(keys, fitted.palette[fitted.entries_of(keys.colours, analysis.histogram)])
        )
        _restore_colours(frames[0], keys.colours, indices[0], nearest())
    _restore_tints(frames[0], fitted.palette, indices[0], nearest)


def _restore_colours(pixels: Bytes, colours: Bytes, indices: Bytes, nearest: Bytes) -> None:
    for rows in spans(len(pixels), CHUNK // pixels.shape[1] + 1):
        words = with_alpha(pixels[rows].reshape(-1, pixels.shape[2])).view("<u4").reshape(indices[rows].shape)
        np.copyto(indices[rows], nearest[rows], where=np.isin(words, colours.view("<u4")))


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

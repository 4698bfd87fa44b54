"""Undoes lossy mapping where it has changed a tint, as by copying a grey line over a green marker.

That costs a few bytes, where less loss in the whole picture would cost many.
"""

import numpy as np

from quantize.measures.tint import LEAST_SHIFT, SIDE, tint_shifts
from quantize.palette.fitting import FittedPalette
from quantize.picture import Bytes
from quantize.render.lookup import nearest_indices
from quantize.stages.analysis import Analysis

_MOST_BY_LOSS = LEAST_SHIFT - 1


def restore_tints(analysis: Analysis, fitted: FittedPalette, indices: Bytes) -> None:
    """Give patches of a still their nearest entries, until the loss has shifted none by much."""
    frames, shown = analysis.picture.pixels, indices[0]
    if (shifts := tint_shifts(frames[0], shown, fitted.palette)).max() <= _MOST_BY_LOSS:
        return
    nearest = nearest_indices(frames, analysis.histogram, fitted, analysis.threads)[0]
    limits = tint_shifts(frames[0], nearest, fitted.palette).clip(_MOST_BY_LOSS)
    while len(places := np.flatnonzero(shifts > limits)):
        rows, columns = np.divmod(places, shown.shape[1])
        for up, right in np.ndindex(SIDE, SIDE):
            patches = (rows - up).clip(0), (columns + right).clip(max=shown.shape[1] - 1)
            shown[patches] = nearest[patches]
        shifts = tint_shifts(frames[0], shown, fitted.palette)

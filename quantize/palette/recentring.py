"""Moves entries toward the mean of the pixels that lossy mapping gave them. That costs no bytes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quantize.picture import Bytes

_SAMPLES, _INERTIA = 400_000, 8  # Each entry is held back as by this many of the samples.


def recentred(
    frames: Bytes, indices: NDArray[Any], palette: Bytes, is_free: NDArray[np.bool_], steadiness: float
) -> Bytes:
    """Return the (K, 4) palette with its free, opaque entries moved. Less error means less flicker."""
    step = indices.size // _SAMPLES + 1
    while math.gcd(step, indices.shape[-1]) > 1:  # Or it would sample only some columns.
        step += 1
    entries, pixels = indices.reshape(-1)[::step], frames.reshape(indices.size, -1)[::step]
    counts, moved = np.bincount(entries, minlength=len(palette)), palette.copy()
    shares = steadiness * (is_free & (palette[:, 3] == 255)) / (counts + _INERTIA)
    for channel in range(3):
        errors = np.bincount(entries, pixels[:, channel], len(palette)) - counts * palette[:, channel]
        moved[:, channel] = np.rint(palette[:, channel] + shares * errors)
    return moved

"""Bring samples of any depth to 8 bits by scaling, never by clipping."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quantize.io.read.decoding import Request
from quantize.picture import Bytes

# Floats that peak between this and 255 are levels, as in Pillow's mode "F". Below, they are
# taken for highlights brighter than white.
LEAST_PEAK_OF_LEVELS = 32.0

# Resampling and arithmetic leave floats a little outside 0–1. Half a level cannot show.
FLOAT_SLACK = 0.5 / 255


def to_bytes(samples: NDArray[Any], black: float, white: float) -> Bytes:
    """Map `black` to 0 and `white` to 255, rounding to nearest. NaN becomes 0."""
    if samples.dtype == np.uint8 and (black, white) == (0, 255):
        return samples
    exact_in_single = samples.dtype.itemsize == 1
    levels: NDArray[np.floating] = samples.astype(np.float32 if exact_in_single else np.float64)
    levels -= black
    levels *= 255 / (white - black)
    if samples.dtype.kind == "f":
        levels[np.isnan(levels)] = 0
    return np.rint(levels.clip(0, 255, out=levels), out=levels).astype(np.uint8)


def black_and_white(strips: Iterable[NDArray[Any]], dtype: np.dtype, request: Request) -> tuple[float, float]:
    """Return the values that stand for black and white. Reads `strips` only if the type cannot say."""
    if dtype.kind == "u" and dtype.itemsize <= 2:
        return 0, np.iinfo(dtype).max
    low, high = _finite_extremes(strips)
    if dtype.kind == "f":
        if low >= -FLOAT_SLACK and high <= 1 + FLOAT_SLACK:
            return 0, 1
        high = 255 if LEAST_PEAK_OF_LEVELS <= high <= 255 else max(high, 1)
    elif low == 0:
        if dtype.itemsize <= 2:
            return 0, np.iinfo(dtype).max
        # Wide integers mostly hold 8-bit or 16-bit data, which their full range would turn black.
        bits = int(high).bit_length()
        return 0, 2 ** (8 if bits <= 8 else max(bits, 16)) - 1
    request.warn(f"its samples have no standard range, so {low:g} was taken as black and {high:g} as white")
    return low, high


def _finite_extremes(strips: Iterable[NDArray[Any]]) -> tuple[float, float]:
    """Return the least and greatest of zero and the finite samples."""
    low = high = 0.0
    for strip in strips:
        finite = np.isfinite(strip)
        low = min(low, float(strip.min(where=finite, initial=0)))
        high = max(high, float(strip.max(where=finite, initial=0)))
    return low, high

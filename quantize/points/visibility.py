"""How much an error shows at each pixel: most in smooth areas, least in busy ones."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from quantize.jit.threads import in_parallel, spans
from quantize.picture import Bytes
from quantize.points.census import CHUNK, Census, take_census

FULLY_VISIBLE = 32
# The activity, in levels, at which an error shows half as much.
_HALVING_ACTIVITY = 6.0
# Rows that the 3×3 and 5×5 windows need on each side.
_BORDER = 3
# The eye notices a rare colour going wrong more than its share of pixels says, so the weight of
# each neighbourhood of 4 levels a side is raised to this power.
_TEMPER = 0.65


def visibility(frame: Bytes, threads: int) -> Bytes:
    """Return 1 to FULLY_VISIBLE for each pixel of a (height, width, channels) frame.

    It is 1 / (1 + activity / 6), where activity is the 5×5 mean of the distance from the 3×3 mean.
    """
    height, width, channels = frame.shape
    weights = np.empty((height, width), np.uint8)

    def measure(rows: slice) -> None:
        strip = frame[np.arange(rows.start - _BORDER, rows.stop + _BORDER).clip(0, height - 1)]
        grey = (strip[..., 0] + np.float32(2) * strip[..., 1] + strip[..., 2]) / 4
        if channels == 4:
            grey *= strip[..., 3] / np.float32(255)
        grey = np.pad(grey, ((0, 0), (_BORDER, _BORDER)), mode="edge")
        activity = _window_mean(np.abs(grey[1:-1, 1:-1] - _window_mean(grey, 3)), 5)
        weights[rows] = np.ceil(FULLY_VISIBLE / (1 + activity / _HALVING_ACTIVITY))

    in_parallel(measure, spans(height, max(16, CHUNK // 2 // width)), threads)
    return weights


def _window_mean(values: NDArray[Any], side: int) -> NDArray[Any]:
    height, width = (length - side + 1 for length in values.shape)
    columns = sum((values[row : row + height] for row in range(1, side)), values[:height])
    return sum((columns[:, x : x + width] for x in range(1, side)), columns[:, :width]) / side**2


def weighted_census(frames: Bytes, threads: int) -> Census:
    """Return the frames' colours weighted for the eye, with weights that add up to the number of pixels."""
    amounts = np.concatenate([visibility(frame, threads).ravel() for frame in frames])
    census = take_census(frames.reshape(-1, frames.shape[-1]), amounts, threads)
    starts = np.flatnonzero(np.diff(census.keys >> 8, prepend=-1))
    factors = np.add.reduceat(census.counts, starts) ** (_TEMPER - 1)
    weights = census.counts * factors.repeat(np.diff(starts, append=census.size))
    return Census(census.keys, weights * (len(amounts) / weights.sum()))

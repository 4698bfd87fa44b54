"""How much an error shows at each pixel: most in smooth areas, least in busy ones."""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.threads import in_parallel, spans, threads_for
from quantize.picture import Bytes
from quantize.points.census import CHUNK

FULLY_VISIBLE = 32
# Rows and columns that the 3×3 and 5×5 windows need on each side.
_BORDER = 3
_ROWS = 8
# The activity, in levels, at which an error shows half as much.
_HALVING_ACTIVITY = 6

Ints = NDArray[np.int32]


def visibility(frames: Bytes, threads: int) -> Bytes:
    """Return 1 to FULLY_VISIBLE for each pixel of (frames, height, width, channels) pixels.

    It is 1 / (1 + activity / 6), where activity is the 5×5 mean of the distance from the 3×3 mean.
    """
    count, height, width, channels = frames.shape
    weights, samples = np.empty((count, height, width), np.uint8), frames.reshape(count, height, -1)

    def measure(band: tuple[int, slice]) -> None:
        frame, rows = band
        greys, details = np.empty((2, _ROWS, width + 2 * _BORDER), np.int32)
        _measure(samples[frame], rows.start, rows.stop, greys, details, weights[frame], unrolled(channels))

    bands = list(product(range(count), spans(height, max(32, CHUNK // width))))
    in_parallel(measure, bands, threads_for(weights.size, threads))
    return weights


def visibility_at(activity: float) -> int:
    return int(FULLY_VISIBLE / (1 + activity / _HALVING_ACTIVITY))


def _fill_greys(samples: Bytes, greys: Ints, channels: int) -> None:
    """Write four times each pixel's brightness over black, with the ends repeated."""
    inner, width = greys[_BORDER:], len(samples) // channels
    for x in range(width):
        grey: Any = np.int32(
            samples[x * channels] + 2 * samples[x * channels + 1] + samples[x * channels + 2]
        )
        inner[x] = np.int32(grey * 257 * samples[x * channels + 3]) >> 16 if channels == 4 else grey
    for x in range(_BORDER):
        greys[x], inner[width + x] = inner[0], inner[width - 1]


@kernel
def _measure(
    samples: Bytes, top: int, bottom: int, greys: Ints, details: Ints, weights: Bytes, channels: int
) -> None:
    """`greys` and `details` hold the latest rows. Their last is scratch."""
    height, width = weights.shape
    kept, sums = _ROWS - 1, greys[_ROWS - 1]
    halving = np.float32(_HALVING_ACTIVITY * 4 * 9 * 25)
    for y in range(top - _BORDER, bottom + _BORDER):
        _fill_greys(samples[min(max(y, 0), height - 1)], greys[y % kept], channels)
        if y < top - 1:
            continue
        above, middle, below, detail = (
            greys[(y - 2) % kept],
            greys[(y - 1) % kept],
            greys[y % kept],
            details[y % 5],
        )
        for x in range(width + 2 * _BORDER):
            sums[x] = above[x] + middle[x] + below[x]
        for x in range(width + 4):
            detail[x] = abs(np.int32(9 * middle[x + 1] - sums[x] - sums[x + 1] - sums[x + 2]))
        if y < top + _BORDER:
            continue
        for x in range(width + 4):
            sums[x] = details[0, x] + details[1, x] + details[2, x] + details[3, x] + details[4, x]
        out = weights[y - _BORDER]
        for x in range(width):
            activity = np.float32(np.int32(sums[x] + sums[x + 1] + sums[x + 2] + sums[x + 3] + sums[x + 4]))
            out[x] = np.int32(np.ceil(np.float32(FULLY_VISIBLE) * halving / (halving + activity)))

"""SSIMULACRA 2: how good a picture looks beside its original, from 100 (identical) down.

The method and its constants are Jon Sneyers's (Cloudinary, 2022; BSD licence). At six scales, and in each
channel of the XYB colour space, it measures SSIM, added edges and lost edges, and weighs their 1-norms and
4-norms. Terms that weigh under 0.003 are left out, which changes a score by less than 0.01.

It follows the `ssimulacra2` package where that departs from libjxl. The blur mirrors the picture at the top
and bottom, and is a sampled Gaussian instead of a recursive one. A shorter side under 225 pixels gets one
scale fewer, under 113 two, and so on, which moves the weights.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from quantize.jit.threads import in_parallel, spans
from quantize.measures.error_maps import REACH, SUMS, error_sums
from quantize.measures.xyb import halved, light_of, xyb_of
from quantize.picture import Bytes
from quantize.points.cloud import Floats, Planes

_SCALES, _LEAST_SIDE = 6, 8
# By channel and scale: SSIM, added edges and lost edges in the 1-norm, then the same in the 4-norm.
# Weights under 0.003 are left at zero. Together they move no score by 0.01, and they would double the work.
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],  # X
        [0, 0, 0, 1.10417264, 0, 0],
        [0, 0, 0, 1.84224555, 11.44117260, 0],
        [0, 0, 0, 1.87875950, 10.94906991, 0],
        [0, 0.96779371, 0, 0, 0.99817670, 0],
        [0, 0, 0, 0, 0, 0],
        [0, 0, 0, 7.46689033, 0, 17.44583398],  # Y
        [0, 0, 0, 6.68367815, 0, 1.02788994],
        [225.20515301, 0, 0, 19.21323819, 0, 0],
        [176.39317598, 0, 0, 24.43301000, 0.28520803, 0],
        [0, 0, 0, 34.77906344, 44.83562533, 0],
        [0, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 0],  # B
        [0, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 0],
        [0, 0, 0, 8.82698276, 23.19243344, 0],
        [95.10804988, 0.98639780, 0.98343828, 0, 171.26672559, 0.98078589],
        [0, 0, 0, 0, 0, 0],
    ]
)
# Rows are taken in bands, so that memory stays small.
_BAND_PIXELS, _FEWEST_BAND_ROWS = 1 << 17, 64
# The half size of a larger picture would outweigh the picture, so its rows are worked out again when needed.
_MOST_KEPT_PIXELS = 12_000_000
# A shorter side than the first has under five scales. The weights then land on the wrong channels, and a
# ruined picture can score well. The second has all six.
LEAST_SOUND_SIDE, FULL_SIDE = 113, 225
_BLACK, _WHITE = 0, 255

Light = Callable[[np.ndarray], list[Planes]]  # from row numbers to those rows of both pictures


class Shown(NamedTuple):
    """One frame: (height, width, 3 or 4) sRGB pixels, or (height, width) indices and their palette."""

    samples: Bytes
    palette: Bytes | None = None

    @property
    def has_alpha(self) -> bool:
        return bool(((self.samples if self.palette is None else self.palette)[..., 3:] < 255).any())

    def rows(self, chosen: np.ndarray) -> Bytes:
        samples = self.samples.take(chosen, axis=0)
        return samples if self.palette is None else self.palette.take(samples, axis=0)


def score(original: Shown, other: Shown, threads: int = 1, side: int = 0) -> float:
    """Return the score of two frames of one size. With transparency, the lower of over black and white.

    A side shorter than `side` is mirrored out to that.
    """
    if min(original.samples.shape[:2]) < (side := max(side, _LEAST_SIDE)):
        original, other = _mirrored_out(original, side), _mirrored_out(other, side)
    backdrops = (_BLACK, _WHITE) if original.has_alpha or other.has_alpha else (_BLACK,)
    return min(_score_of(_error(original, other, backdrop, threads)) for backdrop in backdrops)


def frame_scores(
    original: Bytes, other: Bytes, palette: Bytes | None = None, threads: int = 1, side: int = 0
) -> list[float]:
    """Return the score of each frame. `other` holds pixels, or indices into `palette`."""
    each = 1 if len(original) >= threads else threads
    return in_parallel(
        lambda number: score(Shown(original[number]), Shown(other[number], palette), each, side),
        range(len(original)),
        threads // each,
    )


def _mirrored_out(frame: Shown, side: int) -> Shown:
    margins = [(0, max(0, side - own)) for own in frame.samples.shape[:2]]
    margins += [(0, 0)] * (frame.samples.ndim - 2)
    return frame._replace(samples=np.pad(frame.samples, margins, "symmetric"))


def _score_of(error: float) -> float:
    error *= 0.9562382616834844
    error = 2.326765642916932 * error - 0.020884521182843837 * error**2 + 6.248496625763138e-05 * error**3
    return 100 - 10 * math.pow(error, 0.6276336467831387)


def _error(original: Shown, other: Shown, backdrop: int, threads: int) -> float:
    height, width = original.samples.shape[:2]
    scales = sum(-(-min(height, width) >> scale) >= _LEAST_SIDE for scale in range(_SCALES))
    # With fewer scales the weights are used up in order, whichever channel they were meant for.
    weights = _WEIGHTS[: 3 * scales].reshape(3, scales, SUMS)

    def decoded(rows: np.ndarray) -> list[Planes]:
        return [light_of(frame.rows(rows), backdrop) for frame in (original, other)]

    total = 0.0
    light: Light = decoded
    for scale in range(scales):
        if not weights[:, scale:].any():
            break
        half = (height + 1) // 2, (width + 1) // 2
        smaller = np.empty((2, 3, *half), np.float32) if height * width <= _MOST_KEPT_PIXELS else None
        sums = _one_scale(light, height, width, weights[:, scale].sum(axis=1) > 0, smaller, threads)
        norms = sums / (height * width)
        norms[:, 3:] = np.sqrt(np.sqrt(norms[:, 3:]))
        total += float((weights[:, scale] * norms).sum())
        light, (height, width) = _halving(light, height) if smaller is None else _rows_of(smaller), half
    return total


def _halving(light: Light, height: int) -> Light:
    def halve(rows: np.ndarray) -> list[Planes]:
        pair = light((2 * rows[:, None] + [0, 1]).ravel().clip(max=height - 1))
        targets = np.empty((2, 3, len(rows), (pair[0].shape[2] + 1) // 2), np.float32)
        for planes, target in zip(pair, targets, strict=True):
            halved(planes, 0, 2 * len(rows), target, 0)
        return list(targets)

    return halve


def _rows_of(pair: Planes) -> Light:
    return lambda rows: [planes.take(rows, axis=1) for planes in pair]


def _one_scale(
    light: Light, height: int, width: int, wanted: np.ndarray, smaller: Planes | None, threads: int
) -> Floats:
    """Return the sums of each wanted channel's error maps. `smaller` gets the light at half size."""
    mirrored = np.pad(np.arange(height), REACH, "symmetric")

    def measure(band: slice) -> Floats:
        pair, sums = light(mirrored[band.start : band.stop + 2 * REACH]), np.zeros((3, SUMS))
        for which, planes in enumerate(pair):
            if smaller is not None:
                halved(planes, REACH, band.stop - band.start, smaller[which], band.start // 2)
            xyb_of(planes.reshape(3, -1), int(wanted[2]))
        for channel in np.flatnonzero(wanted):
            sums[channel] = error_sums(pair[0][channel], pair[1][channel])
        return sums

    rows = max(_FEWEST_BAND_ROWS, _BAND_PIXELS // width // 2 * 2)
    return np.sum(in_parallel(measure, spans(height, rows), threads), axis=0)

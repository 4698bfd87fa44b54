"""SSIMULACRA 2: how good a picture looks beside its original, from 100 (identical) down.

The method and its constants are Jon Sneyers's (Cloudinary, 2022; BSD licence), as in libjxl's program.
At six scales, and in each channel of the XYB colour space, it measures SSIM, added edges and lost edges, and
weighs their 1-norms and 4-norms. The blur runs from the top down, so threads can share only frames.
"""

import functools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from quantize.jit.simd import WIDTH
from quantize.jit.threads import in_parallel, spans
from quantize.measures.error_maps import SUMS, ErrorSums, Original, blank_workspace
from quantize.measures.xyb import (
    Decoding,
    Level,
    blank,
    decoded,
    decoding_for,
    palette_tables,
    to_xyb,
)
from quantize.picture import Bytes, Transfer
from quantize.points.cloud import Floats, Indices

_SCALES = 6
LEAST_SIDE = 8  # libjxl refuses a shorter one.
# A shorter side has fewer than six scales. The weights then land on other channels, and a ruined picture
# can score well.
LEAST_SOUND_SIDE = 113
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
# It works in bands of rows, so that memory stays small. Halved, a band must still hold whole tiles.
_BAND_PIXELS, _BAND_STEP = 1 << 17, 2 * WIDTH
_DARK, MIDDLE_GREY, _LIGHT = 25.5, 127.5, 229.5


class Shown(NamedTuple):
    """One frame: (height, width, 3 or 4) pixels, or (height, width) indices and their palette."""

    samples: Bytes
    palette: Bytes | None = None
    transfer: Transfer | None = None

    @property
    def has_alpha(self) -> bool:
        return bool(((self.samples if self.palette is None else self.palette)[..., 3:] < 255).any())

    @property
    def backdrops(self) -> list[float]:
        """The greys that others are scored over, if this is the original."""
        return [_DARK, _LIGHT] if self.has_alpha else [MIDDLE_GREY]


class _Scale(NamedTuple):
    """The channels that count at one scale."""

    channels: Indices
    weights: Floats  # (channels, SUMS)


class Reference:
    """An original that others are scored against. With transparency, the lower of two backdrops counts."""

    def __init__(self, original: Shown, side: int = 0, *, is_kept: bool = False) -> None:
        """A side under `side` is mirrored out to that. If it `is_kept`, the original is converted once."""
        self._side = max(side, LEAST_SIDE)
        self._original = _mirrored_out(original, self._side)
        self._height, self._width = self._original.samples.shape[:2]
        self._scales = scales_for(min(self._height, self._width))
        # It has a row for each channel that counts, at one scale after another.
        self._weights = np.concatenate([scale.weights for scale in self._scales])
        self._backdrops = original.backdrops
        self._kept: dict[float, list[Original]] | None = {} if is_kept else None

    def score(self, other: Shown) -> float:
        other = _mirrored_out(other, self._side)
        return _score_of(max(self._error(other, backdrop) for backdrop in self._backdrops))

    def _originals(self, backdrop: float) -> Iterable[Original]:
        bands = (Original(level) for _, level in self._levels(self._original, backdrop))
        if self._kept is None:
            return bands
        if backdrop not in self._kept:
            self._kept[backdrop] = list(bands)
        return self._kept[backdrop]

    def _error(self, other: Shown, backdrop: float) -> float:
        totals = [
            ErrorSums(-(-self._height >> number), -(-self._width >> number), len(scale.channels))
            for number, scale in enumerate(self._scales)
        ]
        workspace = blank_workspace()
        for first, (number, second) in zip(
            self._originals(backdrop), self._levels(other, backdrop), strict=True
        ):
            channels = self._scales[number].channels
            totals[number].add(first, second, channels if number else np.arange(len(channels)), workspace)
        return float((self._weights * np.concatenate([each.norms() for each in totals])).sum())

    def _levels(self, picture: Shown, backdrop: float) -> Iterator[tuple[int, Level]]:
        """Yield each scale's number with its next band. The finest has only the channels that count."""
        decoding = decoding_for(picture.transfer, backdrop)
        tables = decoding if picture.palette is None else palette_tables(picture.palette, decoding)
        quarter = blank(-(-self._height // 4), -(-self._width // 4))
        for band in _bands(self._height, self._width):
            full, half = decoded(picture.samples[band], tables, self._scales[0].channels)
            quarter.planes[:, band.start // 4 : -(-band.stop // 4)] = to_xyb(half, decoding).planes
            yield from enumerate((full, half))
        for number, (planes, width) in enumerate(coarse_levels(quarter, decoding, len(self._scales) - 2), 2):
            for band in _bands(planes.shape[1], width):
                yield number, Level(np.ascontiguousarray(planes[:, band]), width)


def frame_scores(original: Shown, other: Shown, threads: int = 1) -> list[float]:
    """Return the score of each frame. Here the samples have a first axis for frames."""

    def score(number: int) -> float:
        first, second = (frames._replace(samples=frames.samples[number]) for frames in (original, other))
        return Reference(first).score(second)

    return in_parallel(score, range(len(original.samples)), threads)


@functools.cache
def _scales_of(count: int) -> list[_Scale]:
    # With fewer scales the weights are used up in order, whichever channel they were meant for.
    by_scale = _WEIGHTS[: 3 * count].reshape(3, count, SUMS).swapaxes(0, 1)
    scales = []
    for weights in by_scale:
        channels = np.flatnonzero(weights.any(axis=1))
        scales.append(_Scale(channels, weights[channels]))
    return scales if len(scales[-1].channels) or count == 2 else scales[:-1]


def scales_for(side: int) -> list[_Scale]:
    """A scale counts if the one before it is large enough."""
    return _scales_of(1 + sum(-(-side >> scale) >= LEAST_SIDE for scale in range(_SCALES - 1)))


def _bands(height: int, width: int) -> list[slice]:
    return spans(height, max(1, _BAND_PIXELS // width // _BAND_STEP) * _BAND_STEP)


def _mirrored_out(frame: Shown, side: int) -> Shown:
    samples = frame.samples
    for axis, length in enumerate(samples.shape[:2]):
        if length < side:
            places = np.arange(side) % (2 * length)
            samples = samples.take(np.minimum(places, 2 * length - 1 - places), axis)
    return frame._replace(samples=np.ascontiguousarray(samples))


def coarse_levels(light: Level, decoding: Decoding, count: int) -> list[Level]:
    levels = []
    for _ in range(count):
        levels.append(light)
        light = to_xyb(light, decoding)
    return levels


def _score_of(error: float) -> float:
    error *= 0.9562382616834844
    error = 2.326765642916932 * error - 0.020884521182843837 * error**2 + 6.248496625763138e-05 * error**3
    return 100 - 10 * math.pow(error, 0.6276336467831387)

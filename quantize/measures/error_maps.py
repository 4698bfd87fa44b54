"""SSIMULACRA 2's three maps at one scale: SSIM, added edges and lost edges."""

from typing import NamedTuple

import numpy as np

from quantize.jit.kernel import kernel
from quantize.jit.simd import WIDTH, Lanes, absolute, aligned_zeros, load, maximum, splat, store, where
from quantize.measures.recursive_blur import REACH, SPAN, STATE
from quantize.measures.tiled_blur import (
    BLURS,
    OF_ORIGINAL,
    Plane,
    Scratch,
    blur_tile_across,
    blur_tile_down,
    clear,
)
from quantize.measures.xyb import MARGIN, Level
from quantize.points.cloud import Floats, Indices, Planes
from quantize.points.pixels import lanes_below

SUMS, SSIM_C2 = 6, 0.0009
_OF_OTHER = BLURS - OF_ORIGINAL


class Original:
    """A band of the original. It keeps its blurs from the first time that it is compared."""

    def __init__(self, level: Level) -> None:
        self.level = level
        self.blurs: Planes | None = None


class _Band(NamedTuple):
    planes: Planes
    quads: Planes  # the same memory, in rows of four numbers
    above: Planes  # the last REACH rows of the band before


class _Blurs(NamedTuple):
    of_original: Planes  # (channels, columns of tiles, OF_ORIGINAL, rows, WIDTH)
    first: int  # those before it are known
    carried: Planes  # from one strip to the next
    workspace: Planes  # for a Scratch, the totals and the other picture's blurs
    quads: Planes  # the same memory, in rows of four numbers


class ErrorSums:
    """Takes two pictures from the top down, in bands. All but the last have a multiple of WIDTH rows."""

    def __init__(self, height: int, width: int, channels: int) -> None:
        self.sums = np.zeros((channels, SUMS))  # of the maps, then of their fourth powers
        self._top, self._height, self._tiles = 0, height, -(-width // WIDTH)
        self._area = height * width
        self._carried = aligned_zeros(channels, self._tiles, BLURS, SPAN + STATE, WIDTH)
        self._above = [np.empty((0, 0, 0), np.float32)] * 2

    def norms(self) -> Floats:
        """Return for each channel the 1-norms of the maps, then their 4-norms."""
        norms = self.sums / self._area
        norms[:, 3:] = np.sqrt(np.sqrt(norms[:, 3:]))
        return norms

    def add(self, original: Original, other: Level, planes: Indices, workspace: Planes) -> None:
        """Take the next band, in which these planes hold the channels."""
        top, self._top = self._top, self._top + other.planes.shape[1]
        steps = self._top - top + REACH * (self._top == self._height)
        first_blur = 0 if original.blurs is None else OF_ORIGINAL
        if original.blurs is None:
            original.blurs = np.empty((len(planes), self._tiles, OF_ORIGINAL, steps, WIDTH), np.float32)
        both = original.level.planes, other.planes
        a, b = (
            _Band(each, each.reshape(len(each), each[0].size // 4, 4), above)
            for each, above in zip(both, self._above, strict=True)
        )
        blurs = _Blurs(original.blurs, first_blur, self._carried, workspace, workspace.reshape(-1, 4))
        _sum_maps(a, b, planes, other.width, blurs, self.sums)
        if self._top < self._height:
            self._above = [each[:, -REACH:].copy() for each in both]


def blank_workspace() -> Planes:
    """Return memory for `ErrorSums.add` to work in."""
    return aligned_zeros(5 + _OF_OTHER + 2 * BLURS, SPAN + WIDTH, WIDTH)


def _add(totals: Planes, place: int, values: Lanes, count: int) -> None:
    values = where(lanes_below(count), maximum(values, splat(0)), splat(0))
    squares = values * values
    store(totals[place], 0, load(totals[place], 0) + values)
    store(totals[place + 3], 0, load(totals[place + 3], 0) + squares * squares)


def _add_maps(a: Lanes, b: Lanes, blurs: tuple[Lanes, ...], totals: Planes, count: int) -> None:
    """Add `count` pixels, given their blurs. SSIM's roundings matter, as the blur's do."""
    mean_a, square_a, mean_b, square_b, product = blurs
    variances = (square_a - mean_a * mean_a) + (square_b - mean_b * mean_b)
    covariance = product - mean_a * mean_b
    by_means = splat(1) - (mean_a - mean_b) * (mean_a - mean_b)
    _add(totals, 0, splat(1) - by_means * (covariance * 2 + SSIM_C2) / (variances + SSIM_C2), count)
    # (1 + |b − μ₂|) / (1 + |a − μ₁|) − 1
    before = absolute(a - mean_a)
    change = (absolute(b - mean_b) - before) / (before + 1)
    _add(totals, 1, change, count)
    _add(totals, 2, splat(0) - change, count)


def _pixels(band: _Band, plane: int, y: int, x: int) -> Lanes:
    return load((band.planes if y >= 0 else band.above)[plane, y], MARGIN + x)


def _sum_strip(
    a: _Band, b: _Band, planes: Indices, i: int, top: int, width: int, blurs: _Blurs, totals: Planes
) -> None:
    """Let the rows from `top` on enter the blur, and total the maps that come out, REACH rows higher."""
    workspace, plane, is_below = blurs.workspace, planes[i], top >= a.planes.shape[1]
    of_b, by_blur = workspace[5 : 5 + _OF_OTHER], workspace[5 + _OF_OTHER :]
    scratch = Scratch(
        workspace[0], blurs.quads, workspace[1], workspace[3:5], by_blur[:BLURS], by_blur[BLURS:]
    )
    pair = Plane(a.planes[plane], a.quads[plane]), Plane(b.planes[plane], b.quads[plane])
    count = min(WIDTH, blurs.of_original.shape[3] - top)
    for x in range(-WIDTH, width, WIDTH):
        if not is_below:
            blur_tile_across(pair, top, max(x, -REACH), width, blurs.first, scratch)
        if x < 0:
            continue
        of_a, carried = blurs.of_original[i, x // WIDTH], blurs.carried[i, x // WIDTH]
        for blur in range(blurs.first, BLURS):
            if is_below:
                clear(scratch.rows[blur, SPAN:])
            target = of_a[blur, top:] if blur < OF_ORIGINAL else of_b[blur - OF_ORIGINAL]
            blur_tile_down(blur, count, carried[blur], scratch, target)
        for row in range(0 if top or len(a.above) else REACH, count):
            y = top + row - REACH
            original = load(of_a[0, top + row], 0), load(of_a[1, top + row], 0)
            other = load(of_b[0, row], 0), load(of_b[1, row], 0), load(of_b[2, row], 0)
            _add_maps(_pixels(a, plane, y, x), _pixels(b, plane, y, x), original + other, totals, width - x)


@kernel
def _sum_maps(a: _Band, b: _Band, planes: Indices, width: int, blurs: _Blurs, sums: Floats) -> None:
    totals = blurs.workspace[2, :SUMS]
    for i in range(len(planes)):
        for top in range(0, blurs.of_original.shape[3], WIDTH):
            clear(totals)
            _sum_strip(a, b, planes, i, top, width, blurs, totals)
            for place in range(SUMS):  # before float32 runs out of digits
                for lane in range(WIDTH):
                    sums[i, place] += totals[place, lane]

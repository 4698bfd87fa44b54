"""SSIMULACRA 2's three maps at one scale: SSIM, added edges and lost edges.

It blurs the sum and the difference of the pictures instead of each. That takes four blurs for five, and
float32 keeps the small differences that matter. Where the pictures are equal the maps are 0, and are skipped.

libjxl blurs with a recursive filter in float32, whose rounding errors build up below and to the right of any
difference, as a random walk. They cost a white page up to seven points, so we add their expected effect.
Running that filter ourselves would be no closer: another processor, or a change in the last bit of its
input, moves the score by a point or more.
"""

from typing import Any, NamedTuple

import numpy as np

from quantize.jit.kernel import kernel
from quantize.jit.simd import (
    LANE_NUMBERS,
    WIDTH,
    Lanes,
    Words,
    absolute,
    bits,
    load,
    maximum,
    splat,
    square_root,
    store,
    where,
)
from quantize.measures.xyb import MARGIN, Level
from quantize.points.cloud import Floats, Indices, Planes
from quantize.points.pixels import lanes_below

REACH, SUMS = 4, 6
# Half of the impulse response of that filter (Charalampidis, 2016), for a sigma of 1.5.
TAPS = np.array([0.00941437, 0.03601111, 0.10933537, 0.21292859, 0.26462111], np.float32)
_RING = 16  # rows; the power of two that holds a window
_TWO_WINDOWS = (1 << 4 * REACH + 1) - 1
SSIM_C2 = 0.0009
# The steps of libjxl's filter: down from a row with a difference, down from one without, and along a row.
_DOWN, _DOWN_IF_EQUAL, _ACROSS = 0, 1, 2


class _Scratch(NamedTuple):
    line: Planes  # (4, width): a row's sums, differences and their squares
    blurred: Planes  # (_RING, 4, width): the latest lines, blurred across
    history: Words  # for each vector, a bit a row: whether the pictures differ within reach
    variances: Planes  # for each column, that of the rounding errors so far
    totals: Planes  # a vector for each of the SUMS


def error_sums(original: Level, other: Level, rows: slice, planes: Indices, rounding: Floats) -> Floats:
    """Return for each plane the sums of the maps over these rows, then those of their fourth powers.

    `rounding` has for each plane the variance that each kind of step adds. Zeros leave it out.
    """
    width, sums = original.planes.shape[2], np.zeros((len(planes), SUMS))
    floats, history = np.empty((_RING + 2, 4, width), np.float32), np.empty(width // WIDTH, np.uint32)
    _sum_maps(
        original,
        other,
        rows.start,
        rows.stop,
        planes,
        rounding,
        floats,
        history,
        np.zeros((SUMS, WIDTH), np.float32),
        sums,
    )
    return sums


def _differ_near(original: Planes, other: Planes, x: int) -> bool:
    left, right = MARGIN + x - REACH, MARGIN + x + REACH
    gaps = absolute(load(other, left) - load(original, left)) + absolute(
        load(other, right) - load(original, right)
    )
    return bits(splat(0) < gaps) != 0


def _rounding_start(differences: Planes, width: int) -> int:
    """Return the first column whose blur reaches a difference, or else the width."""
    for x in range(width):
        if differences[MARGIN + x]:
            return x - REACH
    return width


def _fill_line(original: Planes, other: Planes, line: Planes) -> None:
    for x in range(len(original)):
        both, apart = other[x] + original[x], other[x] - original[x]
        line[0, x], line[1, x], line[2, x], line[3, x] = both, apart, both * both, apart * apart


def blur_across(row: Planes, x: int) -> Lanes:
    total = load(row, MARGIN + x) * TAPS[REACH]
    for tap in range(REACH):
        total += (load(row, MARGIN + x - REACH + tap) + load(row, MARGIN + x + REACH - tap)) * TAPS[tap]
    return total


def _blur_down(blurred: Planes, y: int, plane: int, x: int) -> Lanes:
    total = load(blurred[y & _RING - 1, plane], x) * TAPS[REACH]
    for tap in range(REACH):
        above, below = (
            blurred[y - REACH + tap & _RING - 1, plane],
            blurred[y + REACH - tap & _RING - 1, plane],
        )
        total += (load(above, x) + load(below, x)) * TAPS[tap]
    return total


def _add(totals: Planes, place: int, values: Lanes, count: int) -> None:
    values = where(lanes_below(count), maximum(values, splat(0)), splat(0))
    squares = values * values
    store(totals[place], 0, load(totals[place], 0) + values)
    store(totals[place + 3], 0, load(totals[place + 3], 0) + squares * squares)


def _add_maps(
    original: Planes, other: Planes, y: int, x: int, count: int, variance: Lanes, scratch: _Scratch
) -> None:
    both, apart = _blur_down(scratch.blurred, y, 0, x), _blur_down(scratch.blurred, y, 1, x)
    spread_apart = _blur_down(scratch.blurred, y, 3, x) - apart * apart
    spread = (_blur_down(scratch.blurred, y, 2, x) - both * both + spread_apart) * 0.5 + SSIM_C2
    # 1 − (1 − (μ₁ − μ₂)²) (2σ₁₂ + C) / (σ₁² + σ₂² + C)
    ssim = spread_apart / spread
    ssim += apart * apart * (splat(1) - ssim)
    if bits(splat(0) < variance):  # About the mean of max(0, ssim + noise), with the variance scaled to suit.
        gain = both * both * 0.25 / spread
        ssim = square_root(ssim * ssim + gain * gain * variance)
    _add(scratch.totals, 0, ssim, count)
    # (1 + |other − μ₂|) / (1 + |original − μ₁|) − 1
    before = absolute(load(original, MARGIN + x) * 2 - (both - apart))
    change = (absolute(load(other, MARGIN + x) * 2 - (both + apart)) - before) / (before + 2)
    _add(scratch.totals, 1, change, count)
    _add(scratch.totals, 2, splat(0) - change, count)


def _rounding_variance(scratch: _Scratch, x: int, start: int, leftmost: int, down: Any, across: Any) -> Lanes:
    """Add a step down to the columns from `leftmost` on. Return that, and the steps across from `start`."""
    columns = load(LANE_NUMBERS, 0) + x
    variances = load(scratch.variances, x) + where(columns < leftmost, splat(0), splat(down))
    store(scratch.variances, x, variances)
    return variances + maximum(columns - start, splat(0)) * across


def _sum_plane(
    original: Planes,
    other: Planes,
    width: int,
    top: int,
    bottom: int,
    rounding: Floats,
    scratch: _Scratch,
    sums: Floats,
) -> None:
    """Rows are compared 3 × REACH ahead of the one that is summed, and blurred across REACH ahead."""
    line, blurred, history, variances, totals = scratch
    height, start, leftmost, has_rounding = len(original), width, width, rounding[_ACROSS] > 0
    for x in range(0, width, WIDTH):
        history[x // WIDTH] = 0
        store(variances, x, splat(0))
    for y in range(top - 4 * REACH, bottom):
        ahead, compared, anywhere = y + REACH, y + 3 * REACH, 0
        for x in range(0, width, WIDTH):
            differs = has_rounding
            if 0 <= compared < height and not differs:
                differs = _differ_near(original[compared], other[compared], x)
            history[x // WIDTH] = (history[x // WIDTH] << 1 | differs) & _TWO_WINDOWS
            anywhere |= history[x // WIDTH]
        if anywhere and 0 <= ahead < height:
            _fill_line(original[ahead], other[ahead], line)
            start = _rounding_start(line[1], width) if has_rounding else width
        leftmost, down = min(leftmost, start), rounding[_DOWN if start < width else _DOWN_IF_EQUAL]
        for plane in range(4 if anywhere else 0):
            row, target = line[plane], blurred[ahead & _RING - 1, plane]
            for x in range(0, width, WIDTH):
                if history[x // WIDTH]:
                    store(target, x, blur_across(row, x) if 0 <= ahead < height else splat(0))
        for x in range(0, width if y >= top else 0, WIDTH):
            if history[x // WIDTH] >> 2 * REACH:
                variance = splat(0)
                if has_rounding:
                    variance = _rounding_variance(scratch, x, start, leftmost, down, rounding[_ACROSS])
                _add_maps(original[y], other[y], y, x, width - x, variance, scratch)
        if y % 32 == 31 or y == bottom - 1:  # before float32 runs out of digits
            for place in range(SUMS):
                for lane in range(WIDTH):
                    sums[place] += totals[place, lane]
                store(totals[place], 0, splat(0))


@kernel
def _sum_maps(
    original: Level,
    other: Level,
    top: int,
    bottom: int,
    planes: Indices,
    rounding: Floats,
    floats: Planes,
    history: Words,
    totals: Planes,
    sums: Floats,
) -> None:
    scratch = _Scratch(floats[0], floats[2:], history, floats[1, 0], totals)
    for i in range(len(planes)):
        first, second = original.planes[planes[i]], other.planes[planes[i]]
        _sum_plane(first, second, original.width, top, bottom, rounding[i], scratch, sums[i])

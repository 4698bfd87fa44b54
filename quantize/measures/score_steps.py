"""Reads from an expansion of the score what a step to another entry would change, and notes those taken."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from quantize.jit.simd import Lanes, absolute, load, splat, unsigned, where
from quantize.measures.score_expansion import (
    ADDED,
    CURVATURE,
    DETAIL,
    FIRST_OWN,
    LOST,
    OWN_DETAIL,
    PER_CHANNEL,
    PLAIN_WEIGHTS,
    SEEN,
    SLOPE,
    SSIM,
    Expansion,
)
from quantize.measures.score_gradient import SCALES
from quantize.points.cloud import Indices, Planes
from quantize.points.pixels import lanes_below

Ints = NDArray[np.int32]

STEPS = 16  # the lanes in use. Beyond so many neighbours, the expansion no longer holds.


def in_use(values: Lanes) -> Lanes:
    """Clear the other lanes, so that the compiler can leave out the work on them."""
    return where(lanes_below(STEPS), values, splat(0))


def change_of(expansion: Expansion, places: Ints, steps: Planes) -> Lanes:
    """Return how the error changes if the pixels at these (n, 2) places all take one of the steps.

    `steps` is (backdrops, 6, WIDTH): in the cones, then in XYB.
    """
    total, zero, half = splat(0), np.float32(0), np.float32(0.5)
    for backdrop in range(len(steps)):
        change, slopes, hessian = splat(0), (zero, zero, zero), (zero, zero, zero, zero, zero, zero)
        for place in places:
            slot = expansion.slots[place[0], place[1]]
            change += in_use(_own_change(expansion, backdrop, slot, steps[backdrop]))
            for scale in range(1, SCALES):
                number = _block_of(expansion, place, scale)
                # Of n pixels in one block, the curvature counts n² times.
                block, times = (
                    expansion.blocks[backdrop, number],
                    np.float32(2 * expansion.counts[number] + 1),
                )
                expansion.counts[number] += len(places) > 1
                slopes = slopes[0] + block[0], slopes[1] + block[1], slopes[2] + block[2]
                hessian = (
                    hessian[0] + block[3] * times,
                    hessian[1] + block[4] * times,
                    hessian[2] + block[5] * times,
                    hessian[3] + block[6] * times,
                    hessian[4] + block[7] * times,
                    hessian[5] + block[8] * times,
                )
        for place in places[: len(places) * (len(places) > 1)]:
            for scale in range(1, SCALES):
                expansion.counts[_block_of(expansion, place, scale)] = 0
        long, middle, short = (
            load(steps[backdrop, 0], 0),
            load(steps[backdrop, 1], 0),
            load(steps[backdrop, 2], 0),
        )
        change += long * (long * (hessian[0] * half) + middle * hessian[1] + short * hessian[2] + slopes[0])
        change += middle * (middle * (hessian[3] * half) + short * hessian[4] + slopes[1])
        change += short * (short * (hessian[5] * half) + slopes[2])
        total += in_use(change * expansion.shares[backdrop])
    return total


def take_step(expansion: Expansion, place: Indices, steps: Planes, lane: int) -> None:
    """Bring the expansion up to date with a pixel that took a step."""
    for backdrop in range(len(steps)):
        long, middle, short = steps[backdrop, 0, lane], steps[backdrop, 1, lane], steps[backdrop, 2, lane]
        for scale in range(1, SCALES):
            block = expansion.blocks[backdrop, _block_of(expansion, place, scale)]
            block[0] += block[3] * long + block[4] * middle + block[5] * short
            block[1] += block[4] * long + block[6] * middle + block[7] * short
            block[2] += block[5] * long + block[7] * middle + block[8] * short
        terms = expansion.pixels[backdrop, expansion.slots[place[0], place[1]]]
        for channel in range(3):
            terms[channel] += steps[backdrop, 3 + channel, lane]
        for number, channel in enumerate(expansion.channels):
            own, step = terms[FIRST_OWN + PER_CHANNEL * number :], steps[backdrop, 3 + channel, lane]
            own[SLOPE] += own[CURVATURE] * step
            own[DETAIL] += step


def _block_of(expansion: Expansion, place: Indices, scale: int) -> Any:
    row = (place[0] >> scale) * expansion.scales[scale, 1]
    return unsigned(expansion.scales[scale, 0] + row + (place[1] >> scale))


def _own_change(expansion: Expansion, backdrop: int, slot: int, steps: Planes) -> Lanes:
    """It is off by a constant, which is the same for every step."""
    terms, change, plain = expansion.pixels[backdrop, unsigned(slot)], splat(0), splat(0)
    for channel in range(3):
        error = load(steps[3 + channel], 0) + terms[channel]
        plain += error * error * PLAIN_WEIGHTS[channel]
    for number, channel in enumerate(expansion.channels):
        own, step = terms[FIRST_OWN + PER_CHANNEL * number :], load(steps[3 + channel], 0)
        factors = expansion.factors[backdrop, channel]
        edge = (absolute(step + own[DETAIL]) - own[OWN_DETAIL]) * (
            np.float32(1) / (own[OWN_DETAIL] + np.float32(1))
        )
        ssim = (
            step * (step * (own[CURVATURE] * np.float32(0.5)) + own[SLOPE]) * (np.float32(4) * factors[SSIM])
        )
        factor = where(edge < 0, splat(factors[LOST]), splat(factors[ADDED]))
        change = in_use(change + edge * edge * (edge * edge) * factor + ssim)
    return change + plain * (plain * expansion.plain[1] + 1) * (terms[SEEN] * expansion.plain[0])

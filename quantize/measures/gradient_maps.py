"""The error of SSIMULACRA 2's maps at one scale, with its gradient and its curvature at each pixel."""

from typing import NamedTuple

import numpy as np

from quantize.jit.kernel import kernel
from quantize.jit.simd import WIDTH, Lanes, absolute, load, maximum, splat, store, where
from quantize.measures.error_maps import SSIM_C2, SUMS
from quantize.measures.recursive_blur import REACH
from quantize.measures.xyb import (
    MARGIN,
    xyb_of,
)
from quantize.points.cloud import Floats, Indices, Planes
from quantize.points.pixels import lanes_below

# Half of the impulse response of the score's recursive filter.
_TAPS = np.array([0.00941437, 0.03601111, 0.10933537, 0.21292859, 0.26462111], np.float32)
_TINY = 1e-7  # keeps a norm from being 0
_KINK = 0.3  # A parabola that lay wholly above a kink would have 0.5, and hold steps back too much.


class Pyramid(NamedTuple):
    """All scales lie in the same planes, one under another, with zeros around each."""

    boxes: Indices  # (scales, 3): the top, the bottom and the width
    weights: Floats  # (scales, 3, SUMS)
    xyb: Planes  # (3, rows, columns), of the original
    details: Planes  # what a blur takes from it
    spreads: Planes  # the denominator of SSIM's structure term


class Scratch(NamedTuple):
    cones: Planes  # where `differentiate` leaves edges out, it puts the result's details here
    slopes: Planes  # three planes of the gradient, then three of the curvature
    errors: Planes  # the difference in each channel
    pair: Planes  # two planes to be blurred
    blurred: Planes
    line: Planes
    totals: Planes  # a vector for each of the SUMS
    factors: Planes  # by which each of those counts in the gradient
    norms: Floats  # (scales, 3, SUMS)


@kernel
def fill_pyramid(pyramid: Pyramid, scratch: Scratch) -> None:
    """Work out the details and the spreads from its XYB."""
    for box in pyramid.boxes:
        for channel in range(3):
            xyb = pyramid.xyb[channel]
            _blur_with_squares(xyb, scratch, box)
            for y in range(box[0], box[1]):
                for x in range(MARGIN, MARGIN + box[2], WIDTH):
                    mean = load(scratch.blurred[0, y], x)
                    variance = maximum(load(scratch.blurred[1, y], x) - mean * mean, splat(0))
                    store(pyramid.details[channel, y], x, load(xyb[y], x) - mean)
                    store(pyramid.spreads[channel, y], x, variance * 2 + SSIM_C2)


def _blur_with_squares(plane: Planes, scratch: Scratch, box: Indices) -> None:
    for y in range(box[0], box[1]):
        for x in range(MARGIN, MARGIN + box[2], WIDTH):
            store(scratch.pair[0, y], x, load(plane[y], x))
            store(scratch.pair[1, y], x, load(plane[y], x) * load(plane[y], x))
    _blur(scratch.pair, scratch.blurred, box, scratch.line)


def _blur(planes: Planes, blurred: Planes, box: Indices, line: Planes) -> None:
    for plane in range(len(planes)):
        for y in range(box[0], box[1]):
            for x in range(MARGIN, MARGIN + box[2] + REACH, WIDTH):
                total = load(planes[plane, y], x) * _TAPS[REACH]
                for tap in range(REACH):
                    above, below = planes[plane, y - REACH + tap], planes[plane, y + REACH - tap]
                    total += (load(above, x) + load(below, x)) * _TAPS[tap]
                store(line, x, total)
            for x in range(0, box[2], WIDTH):
                store(blurred[plane, y], MARGIN + x, _blur_across(line, x))


def _blur_across(row: Planes, x: int) -> Lanes:
    total = load(row, MARGIN + x) * _TAPS[REACH]
    for tap in range(REACH):
        total += (load(row, MARGIN + x - REACH + tap) + load(row, MARGIN + x + REACH - tap)) * _TAPS[tap]
    return total


def _within(values: Lanes, box: Indices, x: int) -> Lanes:
    return where(lanes_below(MARGIN + box[2] - x), values, splat(0))


def compare(pyramid: Pyramid, scratch: Scratch, box: Indices) -> None:
    cones = scratch.cones
    for y in range(box[0], box[1]):
        for x in range(MARGIN, MARGIN + box[2], WIDTH):
            xyb = xyb_of((load(cones[0, y], x), load(cones[1, y], x), load(cones[2, y], x)))
            for channel in range(3):
                store(
                    scratch.errors[channel, y],
                    x,
                    _within(xyb[channel] - load(pyramid.xyb[channel, y], x), box, x),
                )
            for plane in range(6):
                store(scratch.slopes[plane, y], x, splat(0))


def _maps(
    pyramid: Pyramid, scratch: Scratch, channel: int, y: int, x: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return SSIM's error and its slope by the error's variance, then the added edge and its slope."""
    mean, spread = load(scratch.blurred[0, y], x), load(pyramid.spreads[channel, y], x)
    variance = maximum(load(scratch.blurred[1, y], x) - mean * mean, splat(0))
    before = load(pyramid.details[channel, y], x)
    after = before + load(scratch.errors[channel, y], x) - mean
    by_spread, by_detail = splat(1) / (spread + variance), splat(1) / (absolute(before) + 1)
    return (
        variance * by_spread + mean * mean,
        spread * by_spread * by_spread,
        (absolute(after) - absolute(before)) * by_detail,
        where(after < 0, splat(0) - by_detail, by_detail),
    )


def differentiate(pyramid: Pyramid, scratch: Scratch, scale: int, channel: int, has_edges: bool) -> float:
    """Fill in the gradient and the curvature of one channel at one scale, and return its error.

    Unless it `has_edges`, a pixel's own edge term is left out of both, for a caller that reckons it exactly.
    """
    box, weights, pair, errors = (
        pyramid.boxes[scale],
        pyramid.weights[scale, channel],
        scratch.pair,
        scratch.errors[channel],
    )
    if not weights[3] + weights[4] + weights[5] + weights[0] + weights[1] + weights[2]:
        return 0.0
    _blur_with_squares(errors, scratch, box)
    error, at_kinks = _weigh_norms(pyramid, scratch, scale, channel)
    factors, gradient, curvature = scratch.factors, scratch.slopes[channel], scratch.slopes[3 + channel]
    for y in range(box[0], box[1]):
        for x in range(MARGIN, MARGIN + box[2], WIDTH):
            ssim, by_variance, edge, by_error = _maps(pyramid, scratch, channel, y, x)
            by_ssim = ssim * ssim * ssim * factors[3] + factors[0]
            squared = edge * edge * where(edge < 0, splat(factors[5]), splat(factors[4]))
            by_edge = (squared * edge + where(edge < 0, splat(-factors[2]), splat(factors[1]))) * by_error
            by_mean = (by_variance - 1) * by_ssim * load(scratch.blurred[0, y], x) * 2 + by_edge
            store(pair[0, y], x, _within(by_ssim * by_variance * 2, box, x))
            store(pair[1, y], x, _within(by_mean, box, x))
            if has_edges:
                store(gradient[y], x, by_edge)
                store(curvature[y], x, squared * 3 + at_kinks)
            else:
                detail = load(pyramid.details[channel, y], x) - load(scratch.blurred[0, y], x)
                store(scratch.cones[channel, y], x, detail + load(errors[y], x))
    _blur(pair, scratch.blurred, box, scratch.line)
    for y in range(box[0], box[1]):
        for x in range(MARGIN, MARGIN + box[2], WIDTH):
            stiffness = load(scratch.blurred[0, y], x)
            store(
                gradient[y],
                x,
                load(gradient[y], x) + load(errors[y], x) * stiffness - load(scratch.blurred[1, y], x),
            )
            store(curvature[y], x, load(curvature[y], x) + stiffness)
    return error


def _weigh_norms(pyramid: Pyramid, scratch: Scratch, scale: int, channel: int) -> tuple[float, float]:
    """Fill in the factors. Return the error, and a curvature that stands for the kinks of the edge terms."""
    box, weights, totals = pyramid.boxes[scale], pyramid.weights[scale, channel], scratch.totals
    for place in range(SUMS):
        store(totals[place], 0, splat(0))
    for y in range(box[0], box[1]):
        for x in range(MARGIN, MARGIN + box[2], WIDTH):
            ssim, _, edge, _ = _maps(pyramid, scratch, channel, y, x)
            maps = ssim, edge, splat(0) - edge
            for place in range(3):
                values = _within(maximum(maps[place], splat(0)), box, x)
                squares = values * values + _TINY**2  # Denormal numbers are slow.
                store(totals[place], 0, load(totals[place], 0) + values)
                store(totals[3 + place], 0, load(totals[3 + place], 0) + squares * squares)
    pixels, error, at_kinks = (box[1] - box[0]) * box[2], 0.0, 0.0
    for place in range(SUMS):
        norm = 0.0
        for lane in range(WIDTH):
            norm += totals[place, lane] / pixels
        norm = np.sqrt(np.sqrt(norm)) if place >= 3 else norm + _TINY
        scratch.norms[scale, channel, place] = norm
        scratch.factors[place] = weights[place] / pixels / (norm * norm * norm if place >= 3 else 1)
        error += weights[place] * norm
        at_kinks += weights[place] / pixels / norm * _KINK if place % 3 else 0
    return error, at_kinks

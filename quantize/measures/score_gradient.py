"""How SSIMULACRA 2's error changes with each entry of a palette, while the indices stay as they are.

It is a model of the score, which is close enough to steer by. It leaves out libjxl's rounding errors and the
finest scales of a large picture, and takes the contrast that hides an error to be the original's.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel
from quantize.jit.simd import WIDTH, Lanes, absolute, load, maximum, splat, store, where
from quantize.measures.error_maps import REACH, SSIM_C2, SUMS, TAPS, blur_across
from quantize.measures.ssimulacra2 import (
    LEAST_SOUND_SIDE,
    Shown,
    coarse_levels,
    mirrored_out,
    scales_for,
)
from quantize.measures.xyb import (
    MARGIN,
    ROOT_OF_BIAS,
    cube_root,
    decoded,
    decoding_for,
    halve_rows,
    palette_tables,
    xyb_of,
)
from quantize.picture import Bytes
from quantize.points.cloud import Floats, Indices, Planes
from quantize.points.pixels import lanes_below

_MOST_SKIPPED = 2  # scales
_TINY = 1e-7  # keeps a norm from being 0
# Errors within a block partly cancel, so a pixel gets less than its quarter of the block's curvature.
_CURVATURE_HANDED_DOWN = 0.125


class _Pyramid(NamedTuple):
    """All scales lie in the same planes, one under another, with zeros around each."""

    boxes: Indices  # (scales, 3): the top, the bottom and the width
    weights: Floats  # (scales, 3, SUMS)
    xyb: Planes  # (3, rows, columns), of the original
    details: Planes  # what a blur takes from it
    spreads: Planes  # the denominator of SSIM's structure term


class _Blocks(NamedTuple):
    """The squares of pixels that each become one at the first scale."""

    entries: Bytes  # (blocks, pixels)
    places: NDArray[np.uint32]  # (blocks, 2): the row and the column in the planes


class _Scratch(NamedTuple):
    cones: Planes
    slopes: Planes  # three planes of the gradient, then three of the curvature
    errors: Planes  # the difference in each channel
    pair: Planes  # two planes to be blurred
    blurred: Planes
    line: Planes
    totals: Planes  # a vector for each of the SUMS
    factors: Planes  # by which each of those counts in the gradient


class ScoreModel:
    """For one original, over one backdrop, and mirrored out to `side`."""

    def __init__(self, original: Shown, backdrop: float, side: int, most_pixels: int) -> None:
        """A fine scale is left out if it has more than `most_pixels`."""
        self._side, self.decoding = side, decoding_for(original.transfer, backdrop)
        samples = mirrored_out(original, side).samples
        (height, width), skipped = samples.shape[:2], 0
        scales = scales_for(min(height, width))
        if min(height, width) >= LEAST_SOUND_SIDE:  # Or else the finest scales weigh most.
            skipped = sum(height * width >> 2 * scale > most_pixels for scale in range(_MOST_SKIPPED))
        full, half = decoded(samples, self.decoding, np.arange(0 if skipped else 3))
        levels = [full, *coarse_levels(half, len(scales) - 1)][skipped:]
        heights = np.array([level.planes.shape[1] for level in levels])
        bottoms = np.cumsum(heights + REACH)
        boxes = np.column_stack([bottoms - heights, bottoms, [level.width for level in levels]])
        planes = np.zeros((25, bottoms[-1] + REACH, levels[0].planes.shape[2] + WIDTH), np.float32)
        xyb, details, spreads, cones, slopes, errors, pair, blurred = np.split(
            planes, [3, 6, 9, 12, 18, 21, 23]
        )
        weights, line = np.zeros((len(levels), 3, SUMS)), np.zeros(planes.shape[2], np.float32)
        for box, level, scale, own in zip(boxes, levels, scales[skipped:], weights, strict=True):
            xyb[:, box[0] : box[1], : level.planes.shape[2]] = level.planes
            own[scale.channels] = scale.weights
        for channel in range(3):
            pair[:] = xyb[channel], xyb[channel] ** 2
            _blur_scales(pair, blurred, boxes, line)
            details[channel] = xyb[channel] - blurred[0]
            spreads[channel] = 2 * (blurred[1] - blurred[0] ** 2).clip(0) + SSIM_C2
        places = np.mgrid[boxes[0, 0] : boxes[0, 1], MARGIN : MARGIN + boxes[0, 2]].reshape(2, -1)
        self._block, self._places = 1 << skipped, places.T.astype(np.uint32, order="C")
        self._pyramid = _Pyramid(boxes, weights, xyb, details, spreads)
        totals, factors = np.zeros((SUMS, WIDTH), np.float32), np.zeros(SUMS, np.float32)
        self._scratch = _Scratch(cones, slopes, errors, pair, blurred, line, totals, factors)

    def show(self, indices: Bytes, palette: Bytes, is_free: NDArray[np.bool_]) -> None:
        """Take the indices of a result, and note the blocks that have a free entry."""
        block, width = self._block, self._pyramid.boxes[0, 2]
        indices = mirrored_out(Shown(indices), self._side).samples
        if block > 1:  # A row of a block moves as one word.
            indices = np.pad(indices, [(0, -side % block) for side in indices.shape], "edge")
            indices = indices.view(f"u{block}").reshape(-1, block, width).swapaxes(1, 2)
        every = _Blocks(np.ascontiguousarray(indices).view(np.uint8).reshape(-1, block**2), self._places)
        live = _Blocks(np.empty_like(every.entries), np.empty_like(every.places))
        count = _show(every, palette_tables(palette, self.decoding).cones, is_free, self._scratch.cones, live)
        self._live = _Blocks(live.entries[:count], live.places[:count])

    def slopes(self, palette: Bytes) -> tuple[float, Floats]:
        """Return the error, and for each free entry its gradient by the cones and its curvature in XYB."""
        sums, table = np.zeros((len(palette), 6)), palette_tables(palette, self.decoding).cones
        error = _slopes(self._live, table, self._pyramid, self._scratch, sums)
        return error, sums / np.repeat([self._block**2, self._block**3], 3)


@kernel
def _show(blocks: _Blocks, table: Planes, is_free: NDArray[np.bool_], cones: Planes, live: _Blocks) -> int:
    """Return how many blocks are live."""
    _shrink(blocks, table, cones)
    count = 0
    for number in range(len(blocks.places)):
        live.places[count, 0], live.places[count, 1] = blocks.places[number, 0], blocks.places[number, 1]
        is_live = False
        for pixel in range(blocks.entries.shape[1]):
            live.entries[count, pixel] = blocks.entries[number, pixel]
            is_live |= is_free[blocks.entries[number, pixel]]
        count += is_live
    return count


@kernel
def _slopes(live: _Blocks, table: Planes, pyramid: _Pyramid, scratch: _Scratch, sums: Floats) -> float:
    boxes, error = pyramid.boxes, 0.0
    _shrink(live, table, scratch.cones)
    for scale in range(len(boxes)):
        if scale:
            _halve(scratch.cones, boxes[scale - 1], boxes[scale])
        _compare(pyramid, scratch, boxes[scale])
        for channel in range(3):
            error += _differentiate(pyramid, scratch, scale, channel)
        _back_to_cones(scratch, boxes[scale])
    for scale in range(len(boxes) - 1, 0, -1):
        _hand_down(scratch.slopes, boxes[scale], boxes[scale - 1])
    for number in range(len(live.places)):
        y, x = live.places[number, 0], live.places[number, 1]
        for plane in range(6):
            slope = scratch.slopes[plane, y, x]
            for pixel in range(live.entries.shape[1]):
                sums[live.entries[number, pixel], plane] += slope
    return error


@kernel
def _blur_scales(planes: Planes, blurred: Planes, boxes: Indices, line: Planes) -> None:
    for scale in range(len(boxes)):
        _blur(planes, blurred, boxes[scale], line)


def _blur(planes: Planes, blurred: Planes, box: Indices, line: Planes) -> None:
    for plane in range(len(planes)):
        for y in range(box[0], box[1]):
            for x in range(MARGIN, MARGIN + box[2] + REACH, WIDTH):
                total = load(planes[plane, y], x) * TAPS[REACH]
                for tap in range(REACH):
                    above, below = planes[plane, y - REACH + tap], planes[plane, y + REACH - tap]
                    total += (load(above, x) + load(below, x)) * TAPS[tap]
                store(line, x, total)
            for x in range(0, box[2], WIDTH):
                store(blurred[plane, y], MARGIN + x, blur_across(line, x))


def _within(values: Lanes, box: Indices, x: int) -> Lanes:
    return where(lanes_below(MARGIN + box[2] - x), values, splat(0))


def _shrink(blocks: _Blocks, table: Planes, cones: Planes) -> None:
    share, zero = np.float32(1 / blocks.entries.shape[1]), np.float32(0)
    for number in range(len(blocks.places)):
        total, y, x = (zero, zero, zero), blocks.places[number, 0], blocks.places[number, 1]
        for pixel in range(blocks.entries.shape[1]):
            entry = table[blocks.entries[number, pixel]]
            total = total[0] + entry[0], total[1] + entry[1], total[2] + entry[2]
        for channel in range(3):
            cones[channel, y, x] = total[channel] * share


def _halve(cones: Planes, fine: Indices, coarse: Indices) -> None:
    for channel in range(3):
        for y in range(coarse[1] - coarse[0]):
            above = cones[channel, fine[0] + 2 * y, MARGIN:]
            below = cones[channel, min(fine[0] + 2 * y + 1, fine[1] - 1), MARGIN:]
            means = cones[channel, coarse[0] + y, MARGIN:]
            halve_rows(above, below, means, fine[2])


def _compare(pyramid: _Pyramid, scratch: _Scratch, box: Indices) -> None:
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
    pyramid: _Pyramid, scratch: _Scratch, channel: int, y: int, x: int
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


def _differentiate(pyramid: _Pyramid, scratch: _Scratch, scale: int, channel: int) -> float:
    """Fill in the gradient and the curvature of one channel at one scale, and return its error."""
    box, weights, pair, errors = (
        pyramid.boxes[scale],
        pyramid.weights[scale, channel],
        scratch.pair,
        scratch.errors[channel],
    )
    if not weights[3] + weights[4] + weights[5] + weights[0] + weights[1] + weights[2]:
        return 0.0
    for y in range(box[0], box[1]):
        for x in range(MARGIN, MARGIN + box[2], WIDTH):
            store(pair[0, y], x, load(errors[y], x))
            store(pair[1, y], x, load(errors[y], x) * load(errors[y], x))
    _blur(pair, scratch.blurred, box, scratch.line)
    error, at_kinks = _weigh_norms(pyramid, scratch, box, weights, channel)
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
            store(gradient[y], x, by_edge)
            store(curvature[y], x, squared * 3 + at_kinks)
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


def _weigh_norms(
    pyramid: _Pyramid, scratch: _Scratch, box: Indices, weights: Floats, channel: int
) -> tuple[float, float]:
    """Fill in the factors. Return the error, and a curvature that stands for the kinks of the edge terms."""
    totals = scratch.totals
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
        scratch.factors[place] = weights[place] / pixels / (norm * norm * norm if place >= 3 else 1)
        error += weights[place] * norm
        at_kinks += weights[place] / pixels / norm / 2 if place % 3 else 0
    return error, at_kinks


def _back_to_cones(scratch: _Scratch, box: Indices) -> None:
    """Undo `xyb_of` on the gradient."""
    slopes = scratch.slopes
    for y in range(box[0], box[1]):
        for x in range(MARGIN, MARGIN + box[2], WIDTH):
            by_x, by_b = load(slopes[0, y], x) * 7, load(slopes[2, y], x)
            by_luma = (load(slopes[1, y], x) - by_b) * 0.5
            by_roots = by_luma + by_x, by_luma - by_x, by_b
            for channel in range(3):
                root = cube_root(load(scratch.cones[channel, y], x)) + ROOT_OF_BIAS
                store(slopes[channel, y], x, by_roots[channel] / (root * root * 3))


def _hand_down(slopes: Planes, coarse: Indices, fine: Indices) -> None:
    for plane in range(6):
        share = np.float32(0.25 if plane < 3 else _CURVATURE_HANDED_DOWN)
        for y in range(fine[1] - fine[0]):
            source, target = slopes[plane, coarse[0] + y // 2, MARGIN:], slopes[plane, fine[0] + y, MARGIN:]
            for x in range(coarse[2]):
                target[2 * x] += source[x] * share
                target[2 * x + 1] += source[x] * share

"""How SSIMULACRA 2's error changes with each entry of a palette, while the indices stay as they are.

It is a model of the score, which is close enough to steer by. It leaves out libjxl's rounding errors and the
finest scales of a large picture, and takes the contrast that hides an error to be the original's.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel
from quantize.jit.simd import WIDTH, load, store
from quantize.measures.error_maps import SUMS
from quantize.measures.gradient_maps import Pyramid, Scratch, compare, differentiate, fill_pyramid
from quantize.measures.recursive_blur import REACH
from quantize.measures.ssimulacra2 import (
    LEAST_SOUND_SIDE,
    MIDDLE_GREY,
    Shown,
    coarse_levels,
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
)
from quantize.picture import Bytes
from quantize.points.cloud import Floats, Indices, Planes

SCALES = 5  # The sixth has no weight.
_POWER = 8  # The worse backdrop counts, as a norm of this power has it.
_NONE_FREE = np.zeros(256, np.bool_)
# Errors within a block partly cancel, so a pixel gets less than its quarter of the block's curvature.
_CURVATURE_HANDED_DOWN = 0.125


class _Blocks(NamedTuple):
    """The squares of pixels that each become one at the first scale."""

    entries: Bytes  # (blocks, pixels)
    places: NDArray[np.uint32]  # (blocks, 2): the row and the column in the planes


class ScoreModel:
    """For one original, over one backdrop."""

    def __init__(self, original: Shown, backdrop: float, scales: range, side: int = 0) -> None:
        """It models only these scales. For a band of a picture, give the whole picture's shorter `side`."""
        self.decoding, self.scales, skipped = decoding_for(original.transfer, backdrop), scales, scales.start
        samples = np.ascontiguousarray(original.samples)
        weights = weights_for(side or min(samples.shape[:2]))[skipped : scales.stop]
        full, half = decoded(samples, self.decoding, np.arange(0 if skipped else 3))
        levels = [full, *coarse_levels(half, self.decoding, scales.stop - 1)][skipped:]
        heights = np.array([level.planes.shape[1] for level in levels])
        bottoms = np.cumsum(heights + REACH)
        boxes = np.column_stack([bottoms - heights, bottoms, [level.width for level in levels]])
        planes = np.zeros((25, bottoms[-1] + REACH, levels[0].planes.shape[2] + WIDTH), np.float32)
        xyb, details, spreads, cones, errors = planes[:15].reshape(5, 3, *planes.shape[1:])
        slopes, pair, blurred = planes[15:21], planes[21:23], planes[23:]
        line = np.zeros(planes.shape[2], np.float32)
        for box, level in zip(boxes, levels, strict=True):
            xyb[:, box[0] : box[1], : level.planes.shape[2]] = level.planes
        places = np.empty((heights[0], levels[0].width, 2), np.uint32)
        places[..., 0], places[..., 1] = (
            REACH + np.arange(heights[0])[:, None],
            MARGIN + np.arange(boxes[0, 2]),
        )
        self._block, self._places = 1 << skipped, places.reshape(-1, 2)
        self.pyramid = Pyramid(boxes, weights, xyb, details, spreads)
        totals, factors = np.zeros((SUMS, WIDTH), np.float32), np.zeros(SUMS, np.float32)
        self.scratch = Scratch(cones, slopes, errors, pair, blurred, line, totals, factors, 0 * weights)
        fill_pyramid(self.pyramid, self.scratch)

    def show(self, indices: Bytes, palette: Bytes, is_free: NDArray[np.bool_] = _NONE_FREE) -> None:
        """Take the indices of a result, and note the blocks that have a free entry."""
        block, width = self._block, self.pyramid.boxes[0, 2]
        if block > 1:  # A row of a block moves as one word.
            indices = np.pad(indices, [(0, -side % block) for side in indices.shape], "edge")
            indices = indices.view(f"u{block}").reshape(-1, block, width).swapaxes(1, 2)
        every = _Blocks(np.ascontiguousarray(indices).view(np.uint8).reshape(-1, block**2), self._places)
        live = _Blocks(np.empty_like(every.entries), np.empty_like(every.places))
        count = _show(every, palette_tables(palette, self.decoding).cones, is_free, self.scratch.cones, live)
        self._live = _Blocks(live.entries[:count], live.places[:count])

    def slopes(self, palette: Bytes) -> tuple[float, Floats]:
        """Return the error, and for each free entry its gradient by the cones and its curvature in XYB."""
        sums, table = np.zeros((len(palette), 6)), palette_tables(palette, self.decoding).cones
        error = _slopes(self._live, table, self.pyramid, self.scratch, sums)
        return error, sums / np.repeat([self._block**2, self._block**3], 3)


class ScoreModels:
    """Builds one picture's models when they are first needed, since each takes 200 bytes a block."""

    def __init__(self, original: Shown, backdrops: int = 2) -> None:
        self.original, self._kept = original, dict[int, list[ScoreModel]]()
        self.backdrops = original.backdrops if backdrops > 1 else [MIDDLE_GREY]

    def from_scale(self, first: int) -> list[ScoreModel]:
        """Return one for each backdrop."""
        if first not in self._kept:
            self._kept[first] = [
                ScoreModel(self.original, each, range(first, SCALES)) for each in self.backdrops
            ]
        return self._kept[first]


def joined_backdrops(errors: Sequence[float]) -> tuple[float, list[float]]:
    """Return a smooth maximum of the errors over each backdrop, and its slope by each."""
    error = sum(each**_POWER for each in errors) ** (1 / _POWER)
    return error, [(each / error) ** (_POWER - 1) for each in errors]


@functools.lru_cache(maxsize=4)
def weights_for(side: int) -> Floats:
    """A narrow picture must score well both as it is and mirrored out, so it gets the mean of both."""
    weights = np.zeros((SCALES, 3, SUMS))
    for each in (max(side, 8), LEAST_SOUND_SIDE):
        for own, scale in zip(weights, scales_for(each), strict=False):
            own[scale.channels] += scale.weights / 2
    return weights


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
def _slopes(live: _Blocks, table: Planes, pyramid: Pyramid, scratch: Scratch, sums: Floats) -> float:
    boxes, error = pyramid.boxes, 0.0
    _shrink(live, table, scratch.cones)
    for scale in range(len(boxes)):
        if scale:
            halve(scratch.cones, boxes[scale - 1], boxes[scale])
        compare(pyramid, scratch, boxes[scale])
        for channel in range(3):
            error += differentiate(pyramid, scratch, scale, channel, True)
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


def _shrink(blocks: _Blocks, table: Planes, cones: Planes) -> None:
    share, zero = np.float32(1 / blocks.entries.shape[1]), np.float32(0)
    for number in range(len(blocks.places)):
        total, y, x = (zero, zero, zero), blocks.places[number, 0], blocks.places[number, 1]
        for pixel in range(blocks.entries.shape[1]):
            entry = table[blocks.entries[number, pixel]]
            total = total[0] + entry[0], total[1] + entry[1], total[2] + entry[2]
        for channel in range(3):
            cones[channel, y, x] = total[channel] * share


def halve(cones: Planes, fine: Indices, coarse: Indices) -> None:
    for channel in range(3):
        for y in range(coarse[1] - coarse[0]):
            above = cones[channel, fine[0] + 2 * y, MARGIN:]
            below = cones[channel, min(fine[0] + 2 * y + 1, fine[1] - 1), MARGIN:]
            means = cones[channel, coarse[0] + y, MARGIN:]
            halve_rows(above, below, means, fine[2])


def _back_to_cones(scratch: Scratch, box: Indices) -> None:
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
    """The last of an odd number of rows or columns went into its block twice."""
    for plane in range(6):
        share = np.float32(0.25 if plane < 3 else _CURVATURE_HANDED_DOWN)
        for y in range(2 * (coarse[1] - coarse[0])):
            source, target = (
                slopes[plane, coarse[0] + y // 2, MARGIN:],
                slopes[plane, min(fine[0] + y, fine[1] - 1), MARGIN:],
            )
            for x in range(coarse[2]):
                target[2 * x] += source[x] * share
                target[2 * x + 1] += source[x] * share
            if fine[2] % 2:
                target[fine[2] - 1] += source[coarse[2] - 1] * share

"""How SSIMULACRA 2's error changes with some pixels, while the palette and all others stay as they are.

A pixel lies in one *block* at each coarser scale, and the error is expanded to second order in every block's
colour. For the pixel itself a step to another entry is too large for that, so its edge term is kept whole.
"""

from typing import NamedTuple

import numpy as np

from quantize.jit.kernel import kernel
from quantize.jit.simd import (
    WIDTH,
    bits,
    first_bit,
    floats,
    load,
    load_words,
    splat,
    store,
    unsigned,
)
from quantize.jit.threads import spans
from quantize.measures.error_maps import SUMS
from quantize.measures.gradient_maps import Pyramid, Scratch, compare, differentiate
from quantize.measures.recursive_blur import REACH
from quantize.measures.score_gradient import (
    SCALES,
    ScoreModel,
    ScoreModels,
    halve,
    joined_backdrops,
    weights_for,
)
from quantize.measures.xyb import MARGIN, ROOT_OF_BIAS, cube_root
from quantize.picture import Bytes
from quantize.points.cloud import Indices, Planes

# The score hardly sees the colour of one pixel, but the eye does. So plain squared error is added, as this
# share of the first error, and with these weights for X, Y and B. Against specks, its square is added too:
# as much again at this many times the mean. See benchmarks/fit_constants.py.
_PLAIN_SHARE, PLAIN_WEIGHTS, _SPECK = 0.15, (0.3, 1.0, 4.0), 30.0
# A pixel's terms begin with its error in X, Y and B, and its visibility. Then come four for each channel
# that counts at the finest scale. Details are what a blur takes away.
SEEN, FIRST_OWN = 3, 4
SLOPE, CURVATURE, DETAIL, OWN_DETAIL, PER_CHANNEL = range(5)
SSIM, ADDED, LOST = 3, 4, 5  # the 4-norms among the SUMS
_WHOLE_PIXELS, _BAND_PIXELS, _OVERLAP = 260_000, 1 << 15, 3 * REACH
_LEAST_SHARE = 0.3  # A step that hardly shows over one backdrop may ruin the picture over the other.


class Expansion(NamedTuple):
    slots: Indices  # (height, width): the row in `pixels` of each that may change
    scales: Indices  # (scales, 2): the number of the first block, and how many a row has
    channels: Indices  # those that count at the finest scale
    pixels: Planes  # (backdrops, slots, terms)
    blocks: Planes  # (backdrops, blocks, 9): by one pixel's cones, 3 slopes and the Hessian's upper half
    factors: Planes  # (backdrops, 3, SUMS): by which each sum of a pixel's error maps counts
    shares: Planes  # by which each backdrop counts
    plain: Planes  # the factors on plain squared error, and on its square
    counts: Indices  # by block: zeros, to count in


class ExpandedScore:
    """A pixel may not change if its visibility is 0."""

    def __init__(self, models: ScoreModels, visibility: Bytes) -> None:
        self._original, self._visibility, is_free = models.original, visibility, visibility > 0
        (height, width), count = visibility.shape, len(models.backdrops)
        # The finest scale of a large picture is taken in bands, each time anew, to save memory.
        is_large = count * height * width > _WHOLE_PIXELS
        self.models = models.from_scale(is_large)
        self._bands = spans(height, max(4 * _OVERLAP, _BAND_PIXELS // width)) if is_large else []
        heights, widths = -(-np.array([[height], [width]]) >> np.arange(SCALES))
        ends = np.cumsum(heights * widths) - height * width
        channels = np.flatnonzero(weights_for(min(height, width))[0].any(axis=1))
        self.expansion = Expansion(
            is_free.cumsum(dtype=np.int32).reshape(height, width) - is_free,
            np.column_stack([np.append(0, ends[:-1]), widths]),
            channels,
            np.empty((count, np.count_nonzero(is_free), FIRST_OWN + PER_CHANNEL * len(channels)), np.float32),
            np.empty((count, ends[-1], 9), np.float32),
            np.empty((count, 3, SUMS), np.float32),
            np.empty(count, np.float32),
            np.zeros(2, np.float32),
            np.zeros(ends[-1], np.int32),
        )

    def expand(self, indices: Bytes, palette: Bytes) -> float:
        """Fill in the expansion, and return the error."""
        expansion = self.expansion
        errors, squares = zip(
            *(self._over(at, indices, palette) for at in range(len(self.models))), strict=True
        )
        error, shares = joined_backdrops(errors)
        expansion.shares[:] = np.maximum(shares, _LEAST_SHARE)
        if not expansion.plain.any():
            seen = int(self._visibility.sum()) + 1
            mean = max(squares) / seen + 1e-12
            expansion.plain[:] = _PLAIN_SHARE * error / seen / mean, 1 / (_SPECK * mean)
        return error

    def _over(self, backdrop: int, indices: Bytes, palette: Bytes) -> tuple[float, float]:
        """Return the error over one backdrop, and the plain squared error."""
        expansion, model, squares, norms = self.expansion, self.models[backdrop], 0.0, []

        def expanded(model: ScoreModel, indices: Bytes) -> ScoreModel:
            model.show(indices, palette)
            _expand(model.pyramid, model.scratch, model.scales.start, expansion, backdrop)
            return model

        coarse = (expanded(model, indices).pyramid.weights * model.scratch.norms)[1 - model.scales.start :]
        for rows in self._bands or [slice(0, len(indices))]:
            wider = slice(max(0, rows.start - _OVERLAP), rows.stop + _OVERLAP)
            if self._bands:
                band = self._original._replace(samples=self._original.samples[wider])
                model = ScoreModel(band, model.decoding.backdrop, range(1), min(indices.shape))
                expanded(model, indices[wider])
            top, slots = model.pyramid.boxes[0, 0] + rows.start - wider.start, expansion.slots[rows]
            terms = expansion.pixels[backdrop, slots[0, 0] :]
            squares += _note_pixels(
                self._visibility[rows], top, model.pyramid, model.scratch, expansion.channels, terms
            )
            norms.append(slots.size * np.square(np.square(model.scratch.norms[0])))
        whole = np.sqrt(np.sqrt(sum(norms) / indices.size)) + 1e-12
        weights = model.pyramid.weights[0]
        expansion.factors[backdrop] = weights / (4 * indices.size * whole * whole * whole)
        return float(coarse.sum() + (weights * whole).sum()), squares


@kernel
def _expand(pyramid: Pyramid, scratch: Scratch, first: int, expansion: Expansion, backdrop: int) -> None:
    boxes = pyramid.boxes
    for level in range(len(boxes)):
        if level + 1 < len(boxes):
            halve(scratch.cones, boxes[level], boxes[level + 1])
        compare(pyramid, scratch, boxes[level])
        for channel in range(3):
            differentiate(pyramid, scratch, level, channel, first + level > 0)
        if first + level:
            blocks = expansion.blocks[backdrop, expansion.scales[first + level, 0] :]
            _note_blocks(scratch, boxes[level], first + level, blocks)


def _note_blocks(scratch: Scratch, box: Indices, scale: int, blocks: Planes) -> None:
    """Go from XYB back to the cones of one of a block's pixels."""
    slopes, rates, half = scratch.slopes, scratch.cones, np.float32(0.5)
    for y in range(box[0], box[1]):
        for x in range(MARGIN, MARGIN + box[2], WIDTH):
            for channel in range(3):
                root = cube_root(load(rates[channel, y], x)) + ROOT_OF_BIAS
                store(rates[channel, y], x, splat(1 / (3 << 2 * scale)) / (root * root))
        for x in range(MARGIN, MARGIN + box[2]):
            block, at = blocks[unsigned((y - box[0]) * box[2] + x - MARGIN)], unsigned(x)
            long, middle, short = rates[0, y, at], rates[1, y, at], rates[2, y, at]
            by_x, by_b = slopes[0, y, at] * np.float32(7), slopes[2, y, at]
            in_x, in_b = slopes[3, y, at] * np.float32(49), slopes[5, y, at]
            by_luma, in_luma = (slopes[1, y, at] - by_b) * half, (slopes[4, y, at] + in_b) * half * half
            block[0], block[1], block[2] = (by_luma + by_x) * long, (by_luma - by_x) * middle, by_b * short
            block[3], block[4] = (in_luma + in_x) * long * long, (in_luma - in_x) * long * middle
            block[5], block[6] = -in_b * half * short * long, (in_luma + in_x) * middle * middle
            block[7], block[8] = -in_b * half * short * middle, in_b * short * short


@kernel
def _note_pixels(
    seen: Bytes, top: int, pyramid: Pyramid, scratch: Scratch, channels: Indices, pixels: Planes
) -> float:
    """Return their plain squared error. SSIM's terms are noted for a factor of 1 on its 4-norm's sum."""
    total, slot, size = 0.0, 0, (pyramid.boxes[0, 1] - pyramid.boxes[0, 0]) * pyramid.boxes[0, 2]
    for y in range(len(seen)):
        for start in range(0, seen.shape[1], WIDTH):
            waiting, row = bits(splat(0) < floats(load_words(seen[y], start))), unsigned(top + y)
            while waiting:
                x, waiting = unsigned(start + first_bit(waiting)), waiting & waiting - 1
                terms, at, slot = pixels[slot], unsigned(MARGIN + x), slot + 1
                terms[SEEN] = seen[y, x]
                for channel in range(3):
                    terms[channel] = error = scratch.errors[channel, row, at]
                    total += error * error * terms[SEEN] * PLAIN_WEIGHTS[channel]
                for number, channel in enumerate(channels):
                    own, norm = terms[FIRST_OWN + PER_CHANNEL * number :], scratch.norms[0, channel, SSIM]
                    scale = np.float32(size * norm * norm * norm / pyramid.weights[0, channel, SSIM])
                    own[SLOPE] = scratch.slopes[channel, row, at] * scale
                    own[CURVATURE] = scratch.slopes[3 + channel, row, at] * scale
                    own[DETAIL] = scratch.cones[channel, row, at]
                    own[OWN_DETAIL] = abs(pyramid.details[channel, row, at])
    return total

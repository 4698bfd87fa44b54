"""Finds the pixels that deflate will copy from each literal, and what the literals' codes cost."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.io.png_filters import NONE, filtered
from quantize.io.write.encoders.indices import least_depth
from quantize.io.write.encoders.run_deflate.matches import Ints, find_matches
from quantize.io.write.encoders.run_deflate.parsing import parse
from quantize.jit.kernel import kernel
from quantize.jit.simd import unsigned
from quantize.picture import Bytes
from quantize.points.cloud import Floats
from quantize.render.dither.artwork import png_rows, typical_prices

END = -1
_DEPTH, _DEPTH_IF_BEST = 4, 48  # how many of a hash chain are tried
# A copy that saves few bits is not worth the freedom that it takes. So the parse gets literals this many bits
# cheaper, by effort, and at most by this share. See benchmarks/fit_constants.py.
_DISCOUNT, _DISCOUNT_IF_BEST, _MOST_DISCOUNT = 2.3, 3.3, 0.8


class Groups(NamedTuple):
    """By pixel."""

    is_free: NDArray[np.bool_]  # whether it is the first of a group that may change
    following: Ints  # the next in its group, or END


def groups_of(
    indices: Bytes, palette: Bytes, visibility: Bytes, filter: int, effort: str
) -> tuple[Groups, Floats, float]:
    """Return the groups, the bits of each entry or residual, and about the bits of all.

    A group may not change if it has a pixel of visibility 0.
    """
    groups = Groups(visibility.ravel() > 0, np.full(indices.size, END, np.int32))
    if filter != NONE:
        residuals = filtered(indices, np.full(len(indices), filter, np.uint8))[:, 1:]
        counts, codes = _codes_of(residuals[visibility > 0])
        return groups, codes, float((counts * codes).sum())
    depth = least_depth(palette, (1, 2, 4, 8))
    rows, prices = png_rows(indices, depth), typical_prices(len(palette), depth)
    literal = float(prices.literals[0, 0])
    discount = min(_DISCOUNT_IF_BEST if effort == "best" else _DISCOUNT, _MOST_DISCOUNT * literal)
    cheap = prices._replace(literals=prices.literals - np.float32(discount))
    matches = find_matches(rows.ravel(), 0, _DEPTH_IF_BEST if effort == "best" else _DEPTH)
    steps = parse(rows.ravel(), matches, cheap)
    _link(steps, 8 // depth, visibility, np.empty(rows.size * 8 // depth, np.int32), groups)
    _, lengths, distances = steps.T
    each = np.where(distances, prices.lengths[0].take(lengths) + prices.distances[0].take(distances), literal)
    return groups, _codes_of(indices.ravel()[groups.is_free])[1], float(each.sum(dtype=np.float64))


def _codes_of(symbols: Bytes) -> tuple[Floats, Floats]:
    """Return the count and the bits of each. They are rounded, as logarithms differ between processors."""
    counts = np.bincount(symbols, minlength=256).astype(np.float64) + 1
    return counts, np.log2(counts.sum() / counts).round(2)


@kernel
def _link(steps: Ints, per_byte: int, visibility: Bytes, firsts: Ints, groups: Groups) -> None:
    """`firsts` has a place for each index in the rows' bytes. The filters' bytes and padding never change."""
    (height, width), (is_free, following) = visibility.shape, groups
    step = end = distance = place = 0
    for y in range(height):
        for x in range(-per_byte, len(firsts) // height - per_byte):
            if place == end:
                end, distance = end + steps[step, 1] * per_byte, steps[step, 2] * per_byte
                step += 1
            pixel, is_open = y * width + x, 0 <= x < width and visibility[y, unsigned(x)] > 0
            first = np.int64(firsts[unsigned(place - distance)]) if distance else pixel if is_open else END
            firsts[unsigned(place)], place = first, place + 1
            if distance and is_open:
                is_free[unsigned(pixel)] = False
                if first != END:
                    following[unsigned(pixel)], following[unsigned(first)] = following[unsigned(first)], pixel
            elif distance and first != END:
                is_free[unsigned(first)] = False

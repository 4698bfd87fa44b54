"""Direct binary search for the score, over the literals of a PNG.

Deflate stores most pixels as copies. A literal and all its copies make a *group*, which can take another
entry for no more than the difference of two Huffman codes. Each group in turn takes the entry with the least
sum of those bits and the score's error. So errors come to cancel within a few pixels, and cheap codes win the
close calls. In filtered rows each pixel is a group, and the codes are those of the residuals that it changes.
"""

from typing import Any, NamedTuple

import numpy as np

from quantize.io.png_filters import AVERAGE, NONE, SUB, UP
from quantize.jit.kernel import kernel
from quantize.jit.simd import (
    WIDTH,
    Lanes,
    absolute,
    aligned_zeros,
    bits,
    first_bit,
    gather,
    load,
    lowest,
    splat,
    where,
    whole_part,
)
from quantize.measures.score_expansion import ExpandedScore, Expansion
from quantize.measures.score_gradient import ScoreModels
from quantize.measures.score_steps import STEPS, Ints, change_of, in_use, take_step
from quantize.measures.tint import shifts_between
from quantize.measures.xyb import palette_tables
from quantize.picture import Bytes
from quantize.points.cloud import Planes
from quantize.points.pixels import lanes_below
from quantize.render.dither.model_based.literal_groups import END, Groups, groups_of

# At --lossy 1, to save 1% of the bits is worth this many per cent of the error. It grows with this power of
# the loss. Each pair is for plain rows and for filtered ones. See benchmarks/fit_constants.py.
_WORTH, _WORTH_IF_FILTERED, _POWER, _POWER_IF_FILTERED = 5.0, 3.0, 0.3, 0.7
_PARSES, _SWEEPS = 2, 2  # The groups and the expansion are made this often, each time for so many sweeps.
# The weights of X, Y and B by which candidates are near, as in our perceptual space.
_NEAR = 0.056, 1, 0.62
_MOST_SHIFT = 15  # of a tint. The score hardly sees one pixel of another hue, but the eye sees a speck.


class _Choices(NamedTuple):
    candidates: Bytes  # (K, WIDTH): itself, then the nearest entries
    steps: Planes  # (K, backdrops, 6, WIDTH): the way to each, in the cones and in XYB
    prices: Planes  # the error that the code of an entry or of a residual is worth; twice over
    filter: int


class LiteralSearch:
    def __init__(self, models: ScoreModels, visibility: Bytes, filter: int, loss: float, effort: str) -> None:
        """A pixel keeps its entry if its visibility is 0."""
        self._score = ExpandedScore(models, visibility)
        self.models, self._visibility, self._filter = self._score.models, visibility, filter
        self._effort = effort
        self._worth = _WORTH_IF_FILTERED * loss**_POWER_IF_FILTERED if filter else _WORTH * loss**_POWER

    def improve(self, indices: Bytes, palette: Bytes) -> None:
        """Change the indices in place."""
        tables = np.array([palette_tables(palette, model.decoding)[:2] for model in self.models])
        candidates, steps = _neighbours(palette, tables)
        places = np.empty((self._score.expansion.pixels.shape[1], 2), np.int32)
        for _ in range(_PARSES):
            groups, codes, size = groups_of(indices, palette, self._visibility, self._filter, self._effort)
            prices = np.tile(codes * (self._worth * self._score.expand(indices, palette) / size), 2)
            choices = _Choices(candidates, steps, prices.astype(np.float32), self._filter)
            for _ in range(_SWEEPS):
                _sweep(indices, groups, choices, self._score.expansion, places)


def _neighbours(palette: Bytes, tables: Planes) -> tuple[Bytes, Planes]:
    """Return the candidates and the steps. An opaque, translucent or transparent entry stays so."""
    count, kinds = len(palette), np.digitize(palette[:, 3], [1, 255])
    colours = tables[:, :, :count, :3].transpose(0, 1, 3, 2).reshape(len(tables), 6, count)
    distances = np.where(kinds[:, None] == kinds, np.float32(0), np.float32(np.inf))
    for xyb in colours[:, 3:]:
        for values, weight in zip(xyb, _NEAR, strict=True):
            distances += (values[:, None] - values) ** 2 * np.float32(weight)
    np.fill_diagonal(distances, -1)
    # With its number in the last byte of each distance, one sort gives the same order on any processor.
    own = np.arange(count, dtype=np.int32)
    keys = np.sort(distances.view(np.int32) & ~255 | own)[:, :STEPS]
    candidates = own.astype(np.uint8)[:, None].repeat(WIDTH, axis=1)
    np.copyto(candidates[:, : keys.shape[1]], keys, "unsafe", keys < np.float32(np.inf).view(np.int32))
    np.copyto(candidates, own[:, None], "unsafe", shifts_between(palette, candidates) > _MOST_SHIFT)
    steps = aligned_zeros(count, len(tables), 6, WIDTH)
    steps[:] = (colours.take(candidates, axis=2) - colours[..., None]).transpose(2, 0, 1, 3)
    return candidates, steps


@kernel
def _sweep(indices: Bytes, groups: Groups, choices: _Choices, expansion: Expansion, places: Ints) -> None:
    width = np.uint32(indices.shape[1])
    for first in range(len(groups.is_free)):
        if not groups.is_free[first]:
            continue
        pixel, count = first, 0
        while pixel != END:
            places[count, 0], places[count, 1] = np.uint32(pixel) // width, np.uint32(pixel) % width
            pixel, count = int(np.int64(groups.following[pixel])), count + 1
        y, x = int(np.int64(places[0, 0])), int(np.int64(places[0, 1]))
        candidates, steps = choices.candidates[indices[y, x]], choices.steps[indices[y, x]]
        each: Any = change_of(expansion, places[:count], steps)
        each += _prices(indices, y, x, load(candidates, 0), choices)
        each = where(lanes_below(STEPS), each, splat(np.inf))
        cheapest = bits(each <= lowest(each))
        if cheapest != 0 and cheapest & 1 == 0:  # It is not the entry that they have.
            lane = first_bit(cheapest)
            for place in places[:count]:
                indices[place[0], place[1]] = candidates[lane]
                take_step(expansion, place, steps, lane)


def _prices(indices: Bytes, y: int, x: int, entries: Lanes, choices: _Choices) -> Lanes:
    """Return the price of each entry at a pixel. A filter predicts up to three others from it."""
    if choices.filter == NONE:
        return in_use(gather(choices.prices, entries))

    total = splat(0)
    for down in range(min(2, len(indices) - y)):
        for right in range(min(2, indices.shape[1] - x)):
            row, column = y + down, x + right
            own = _index_at(indices, row, column) if down or right else entries
            left = entries if right and not down else _index_at(indices, row, column - 1)
            up = entries if down and not right else _index_at(indices, row - 1, column)
            corner = entries if down and right else _index_at(indices, row - 1, column - 1)
            total += in_use(gather(choices.prices, own - _predicted(choices.filter, left, up, corner) + 256))
    return total


def _index_at(indices: Bytes, y: int, x: int) -> Lanes:
    return splat(indices[y, x]) if y >= 0 and x >= 0 else splat(0)


def _predicted(filter: int, left: Lanes, up: Lanes, corner: Lanes) -> Lanes:
    if filter == SUB:
        return left
    if filter == UP:
        return up
    if filter == AVERAGE:
        return whole_part((left + up) * 0.5)
    to_left, to_up = absolute(up - corner), absolute(left - corner)
    to_corner = absolute(left + up - corner - corner)
    return where((to_left <= to_up) & (to_left <= to_corner), left, where(to_up <= to_corner, up, corner))

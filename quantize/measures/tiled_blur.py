"""Blurs two pictures, their squares and their product, in tiles of WIDTH × WIDTH pixels.

A tile is transposed to be blurred across, so that a vector always holds independent pixels. A strip is a row
of tiles. Its tiles must come from left to right, and the strips from the top down.
"""

from typing import NamedTuple

from quantize.jit.simd import (
    LANE_NUMBERS,
    WIDTH,
    Lanes,
    gather_rows,
    integers,
    load,
    minimum,
    splat,
    store,
    where,
)
from quantize.measures.recursive_blur import REACH, SPAN, STATE, blur_across, blur_down
from quantize.measures.xyb import MARGIN
from quantize.points.cloud import Planes
from quantize.points.pixels import lanes_below

OF_ORIGINAL, BLURS = 2, 5  # They are of a, a², b, b² and ab, where a is the original.


class Plane(NamedTuple):
    """One channel of a band of a picture."""

    rows: Planes
    quads: Planes  # the same memory, in rows of four numbers


class Scratch(NamedTuple):
    """The last axis of each is a vector, except in `quads`."""

    outputs: Planes  # a tile that has been blurred across
    quads: Planes  # the same memory, in rows of four numbers
    ends: Planes  # the filter's inputs
    columns: Planes  # each picture's tile, transposed, after the SPAN columns before it
    states: Planes  # of each blur, on its way across
    rows: Planes  # each blur's tile before it is blurred down, after the SPAN rows above it


def clear(vectors: Planes) -> None:
    for at in range(len(vectors)):
        store(vectors[at], 0, splat(0))


def _copy_span(source: Planes, start: int, target: Planes) -> None:
    for at in range(SPAN):
        store(target[at], 0, load(source[start + at], 0))


def _take_columns(plane: Plane, y: int, x: int, count: int, columns: Planes) -> None:
    """Transpose the columns that enter the window next. Rows below the band are 0."""
    height, stride = plane.rows.shape
    starts = integers(minimum(load(LANE_NUMBERS, 0), splat(height - 1 - y))) * (stride // 4)
    for at in range(0, count, 4):
        quads = plane.quads[(y * stride + MARGIN + x + REACH + at) // 4 :]
        for step, column in enumerate(gather_rows(quads, starts)):
            store(columns[SPAN + at + step], 0, where(lanes_below(height - y), column, splat(0)))


def _term(columns: Planes, blur: int, at: int) -> Lanes:
    a, b = load(columns[0, at], 0), load(columns[1, at], 0)
    if blur < OF_ORIGINAL:
        return a if blur == 0 else a * a
    return b if blur == 2 else b * b if blur == 3 else a * b


def blur_tile_across(
    pair: tuple[Plane, Plane], y: int, x: int, width: int, first_blur: int, scratch: Scratch
) -> None:
    """Fill in the rows of the blurs. A strip begins at x = −REACH, which only starts the filter."""
    columns, count = scratch.columns, WIDTH if x >= 0 else REACH
    for side in range(2):
        if x < 0:
            clear(columns[side, :SPAN])
        _take_columns(pair[side], y, x, count, columns[side])
    for blur in range(first_blur, BLURS):
        if x < 0:
            clear(scratch.states[blur, :STATE])
        for at in range(count):
            store(scratch.ends[at], 0, _term(columns, blur, at) + _term(columns, blur, SPAN + at))
        blur_across(scratch.ends, x, min(count, width - x), width, scratch.states[blur], scratch.outputs)
        starts = integers(load(LANE_NUMBERS, 0)) * (WIDTH // 4)
        for at in range(0, WIDTH if x >= 0 else 0, 4):
            for step, row in enumerate(gather_rows(scratch.quads[at // 4 :], starts)):
                store(scratch.rows[blur, SPAN + at + step], 0, row)
    for side in range(2):
        _copy_span(columns[side], count, columns[side])


def blur_tile_down(blur: int, count: int, carried: Planes, scratch: Scratch, blurred: Planes) -> None:
    """`carried` has the rows above the tile, and then the filter's state. The result lags by REACH rows."""
    rows = scratch.rows[blur]
    _copy_span(carried, 0, rows)
    blur_down(rows, count, carried[SPAN:], blurred)
    _copy_span(rows, WIDTH, carried)

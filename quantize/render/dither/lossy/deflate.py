"""Lossy mapping for deflate: repeats earlier runs of indices where they are nearly as good.

A repeat takes about the bits of three new indices, whatever its length. Runs are tried a vector of
distances at a time: just to the left, in the rows above, and where the picture last looked the same.
The file stays an ordinary one: the encoder simply finds the repeats.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from quantize.io.write.encoders.deflate_format import LONGEST, SHORTEST, WINDOW
from quantize.jit.kernel import kernel, unrolled
from quantize.jit.simd import (
    LANE_NUMBERS,
    WIDTH,
    Words,
    bits,
    first_bit,
    last_bit,
    load,
    load_words,
    lowest,
    maximum,
    splat,
    store_words,
    unsigned,
    where,
)
from quantize.jit.threads import spans
from quantize.picture import Bytes
from quantize.points.cloud import Planes
from quantize.render.dither.canvas import Canvas
from quantize.render.dither.diffusion.error_buffer import ErrorBuffer
from quantize.render.dither.lossy.rate_distortion import (
    Row,
    along_run,
    begin_row,
    cost_of,
    end_row,
    is_all_frozen,
    least_cost,
    passed_on,
    rows_for,
    wanted_at,
)
from quantize.render.dither.settings import DitherSettings
from quantize.render.dither.tables import DitherTables, nearest_candidate
from quantize.render.dither.vector4 import Vector4, column, get, load_planes, minus, put_column, store_planes

# What deflate spends.
_LITERAL_SHARE = 0.84  # of the bits of an index, once Huffman coding has had its turn
_COPY_BITS = np.float32(5.5)  # and one more for each doubling of the distance
_ROWS_ABOVE, _HASH_CHAIN = 3, 2
_ERROR_WEIGHT = 1.28  # It sets the score that a given `--lossy` costs, which releases keep.
_LONGEST_FROZEN_RUN = 24
_HASH_BITS = 15
_NEAR = WIDTH // 4  # Vectors of distances that are this near each other are nearly the same.
_OVERHANG = LONGEST + WIDTH
_PIXELS_PER_CALL = 1 << 17
# By the indices in a byte: infinite at the distances that are not whole bytes.
_UNALIGNED = np.where(np.arange(2 * WIDTH) % np.arange(9).clip(1)[:, None], np.inf, 0).astype(np.float32)


class _History(NamedTuple):
    """Positions count indices from the strip's start, with each row filled up to whole bytes."""

    coords: Planes  # (4, ring + _OVERHANG): what has been shown. The ring's start is repeated after its end.
    latest: Words  # (slots, _HASH_CHAIN): where three nearest entries were last seen together
    slots: Words  # room for one vector
    lookalikes: Words  # (width, _HASH_CHAIN): how far back that is from each pixel of the row
    per_byte: int
    literal_bits: float


def map_for_deflate(
    canvas: Canvas,
    visibility: Bytes,
    weights: Planes,
    tables: DitherTables,
    gamut: Planes,
    style: DitherSettings,
) -> None:
    """Dither nearest indices in place."""
    (height, width, channels), depth = canvas.pixels.shape, math.log2(max(2, len(tables.light)))
    per_byte = 1 if style.format == "tiff" else 8 >> math.ceil(math.log2(depth))
    history = _History(
        np.full((4, WINDOW * per_byte + _OVERHANG), np.inf, np.float32),
        np.zeros((1 << _HASH_BITS, _HASH_CHAIN), np.uint32),
        np.zeros(WIDTH, np.uint32),
        np.zeros((width, _HASH_CHAIN), np.uint32),
        per_byte,
        round(_LITERAL_SHARE * depth, 3),
    )
    weights = weights * np.array([[_ERROR_WEIGHT], [1]], np.float32)
    row, buffer = rows_for(width, weights, style, len(gamut) > 0)
    for rows in spans(height, max(1, _PIXELS_PER_CALL // width)):
        _map(
            canvas, visibility, rows.start, rows.stop, tables, gamut, buffer, row, history, unrolled(channels)
        )


@kernel
def _map(
    canvas: Canvas,
    visibility: Bytes,
    top: int,
    bottom: int,
    tables: DitherTables,
    gamut: Planes,
    buffer: ErrorBuffer,
    row: Row,
    history: _History,
    channels: int,
) -> None:
    indices, zero = canvas.indices, np.float32(0)
    stride = row.width + -row.width % history.per_byte
    for y in range(top, bottom):
        begin_row(canvas, visibility, y, tables, gamut, buffer, row, channels)
        _find_lookalikes(history, row, indices[y], y * stride)
        carried, source_y, source_x, remaining = (zero, zero, zero, zero), 0, 0, 0
        for start in range(0, row.width, WIDTH):
            stop = min(start + WIDTH, row.width)
            if not remaining and is_all_frozen(row, start):
                carried = zero, zero, zero, zero
                _remember_vector(history, y * stride + start, stop - start, row, start, channels)
                continue
            for x in range(start, stop):
                here, wanted = y * stride + x, wanted_at(row, x, carried)
                if row.active[x]:
                    if not remaining:
                        indices[y, x] = nearest_candidate(
                            tables, row.nearest_indices[x], wanted, row.greyness[x], channels
                        )
                        error = minus(wanted, get(tables.coords[indices[y, x]]))
                        rate = np.float32(history.literal_bits) + cost_of(error, row, x, channels)
                        distance, remaining = _best_run(
                            history, row, here, stride, x, carried, rate, channels
                        )
                        source_y, source_x = divmod(here - distance, stride)
                    if remaining:
                        indices[y, x] = indices[source_y, source_x]
                if remaining:
                    remaining -= 1
                    source_y, source_x = (
                        (source_y, source_x + 1) if source_x + 1 < stride else (source_y + 1, 0)
                    )
                carried = passed_on(row, x, wanted, tables.coords[indices[y, x]])
                _remember(history, here, get(tables.coords[indices[y, x]]), channels)
        for x in range(row.width, stride):
            _remember(history, y * stride + x, (np.float32(np.inf), zero, zero, zero), channels)
        end_row(canvas, y, tables, buffer, row, channels)


def _find_lookalikes(history: _History, row: Row, nearest: Bytes, position: int) -> None:
    """In a loop of its own, the hash table's cache misses overlap."""
    for start in range(0, row.width, WIDTH):
        pair = load_words(nearest, start) | load_words(nearest, start + 1) << 8
        three = pair | load_words(nearest, start + 2) << 16
        store_words(history.slots, 0, three * 0x1E35A7BD >> 32 - _HASH_BITS)
        waiting = bits(splat(0) < load(row.active, start))
        while waiting:
            lane, waiting = first_bit(waiting), waiting & waiting - 1
            latest, here = history.latest[history.slots[lane]], position + start + lane
            is_new = here - latest[0] > WIDTH // 2  # One that near is tried along with this one.
            for age in range(_HASH_CHAIN - 1, -1, -1):
                history.lookalikes[start + lane, age] = here - latest[age]
                latest[age] = latest[age - is_new] if age else here


def _remember(history: _History, position: int, coord: Vector4, channels: int) -> None:
    ring = history.coords.shape[1] - _OVERHANG
    put_column(history.coords, position & ring - 1, coord, channels)
    if position & ring - 1 < _OVERHANG:
        put_column(history.coords, ring + (position & ring - 1), coord, channels)


def _remember_vector(history: _History, position: int, count: int, row: Row, x: int, channels: int) -> None:
    """Remember frozen pixels, whose coordinates the row has already."""
    at = position & history.coords.shape[1] - _OVERHANG - 1
    if count == WIDTH and _OVERHANG <= at <= history.coords.shape[1] - _OVERHANG - WIDTH:
        store_planes(history.coords, at, load_planes(row.coords, x), channels)
        return
    for step in range(count):
        _remember(history, position + step, column(row.coords, x + step), channels)


def _best_run(
    history: _History, row: Row, here: int, stride: int, x: int, carried: Vector4, rate: Any, channels: int
) -> tuple[int, int]:
    """Return the distance and length of the run that costs least a pixel; 0 if none is below `rate`."""
    best_distance = best_length = 0
    if x & history.per_byte - 1:
        return 0, 0
    for number in range(_ROWS_ABOVE + 1 + _HASH_CHAIN):
        age = number - _ROWS_ABOVE - 1
        middle = number * stride if age < 0 else int(np.int64(history.lookalikes[x, age]))
        farthest = max(WIDTH, middle + WIDTH // 2)
        if farthest < WINDOW * history.per_byte and (age < 0 or not _is_left_or_above(middle, stride)):
            rate, distance, length = _best_among(history, row, here, x, farthest, carried, rate, channels)
            if length:
                best_distance, best_length = distance, length
    return best_distance, best_length


def _is_left_or_above(distance: int, stride: int) -> bool:
    """The distances around such a one have mostly been tried."""
    is_above = distance <= _ROWS_ABOVE * stride + _NEAR and (distance + _NEAR) % stride <= 2 * _NEAR
    return is_above or distance <= WIDTH - _NEAR


def _best_among(
    history: _History, row: Row, here: int, x: int, farthest: int, carried: Vector4, rate: Any, channels: int
) -> tuple[Any, int, int]:
    """Try the WIDTH distances from `farthest` down. Return the new rate, and the run if one beat the old."""
    per_byte, start = history.per_byte, (here - farthest) & history.coords.shape[1] - _OVERHANG - 1
    match_cost = _COPY_BITS + np.float32(last_bit(max(farthest - WIDTH // 2, WIDTH)) - last_bit(per_byte))
    costs = load(_UNALIGNED[per_byte], -farthest & per_byte - 1)
    carry = splat(carried[0]), splat(carried[1]), splat(carried[2]), splat(carried[3])
    best_distance = best_length = frozen_run = 0
    count = np.float32(0)  # Frozen pixels compress anyway, and do not count.
    for length in range(1, min(LONGEST, row.width - x) + 1):
        at = unsigned(x + length - 1)
        errors = minus(wanted_at(row, at, carry), load_planes(history.coords, start + length - 1))
        costs += maximum(cost_of(errors, row, at, channels), splat(least_cost(row)))
        carry = along_run(errors, row, at)
        if farthest - WIDTH < length:  # A run cannot come from pixels that are still to be chosen.
            costs = where(splat(farthest) - load(LANE_NUMBERS, 0) < length, splat(np.inf), costs)
        count += row.active[at]
        frozen_run = 0 if row.active[at] else frozen_run + 1
        # Give up once the error alone costs as much as the best choice so far.
        if frozen_run > _LONGEST_FROZEN_RUN or not bits(costs < rate * count):
            break
        if (
            length >= SHORTEST * per_byte
            and not length & per_byte - 1
            and bits(costs < rate * count - match_cost)
        ):
            least = lowest(costs)
            rate, best_distance, best_length = (
                (least + match_cost) / count,
                farthest - first_bit(bits(costs <= least)),
                length,
            )
    return rate, best_distance, best_length

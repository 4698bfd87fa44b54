"""Optimal parsing: the cheapest way through the data by literals and matches.

A pass from the end backward finds the bits from each position to the end, and one forward takes the steps.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.io.write.encoders.deflate_format import LONGEST, SHORTEST
from quantize.io.write.encoders.run_deflate.matches import DISTANCE, END, START, Ints, Matches
from quantize.jit.kernel import kernel
from quantize.jit.simd import (
    ALL_LANES,
    LANE_NUMBERS,
    WIDTH,
    Lanes,
    bits,
    first_bit,
    last_bit,
    load,
    load_words,
    lowest,
    minimum,
    splat,
    store,
    unsigned,
    where,
)
from quantize.picture import Bytes

Bits = NDArray[np.float32]

_RUN_FOR_LITERALS = 4  # With more of a run than this ahead, a literal hardly ever pays.


class Prices(NamedTuple):
    """What each choice costs, with a row for each block."""

    starts: Ints  # the position at which each block begins
    literals: Bits
    lengths: Bits  # with room for a vector after the longest
    falling: Bits  # the same from the end to the start
    distances: Bits


class _Block(NamedTuple):
    literals: Bits
    lengths: Bits
    falling: Bits
    distances: Bits
    rest: Bits  # for each position, the bits from there to the end


def prices_of(starts: Ints, literals: Bits, lengths: Bits, distances: Bits) -> Prices:
    lengths = np.hstack([lengths, lengths[:, -1:].repeat(WIDTH, axis=1)])
    lengths[:, :SHORTEST] = np.inf
    falling = np.hstack([lengths[:, ::-1], lengths[:, :1].repeat(WIDTH, axis=1)])
    return Prices(starts, *map(np.ascontiguousarray, (literals, lengths, falling, distances)))


def parse(data: Bytes, matches: Matches, prices: Prices) -> Ints:
    """Return a row for each step: its position, its length and its distance, which is 0 for a literal."""
    return _both_ways(data, matches, prices)[0]


def bits_to_the_end(data: Bytes, matches: Matches, prices: Prices) -> Bits:
    """Return them for each position, and zeros after the last."""
    return _both_ways(data, matches, prices)[1]


def _both_ways(data: Bytes, matches: Matches, prices: Prices) -> tuple[Ints, Bits]:
    steps, rest = np.empty((len(data), 3), np.int32), np.zeros(len(data) + LONGEST + 2 * WIDTH, np.float32)
    return steps[: _parse(data, matches, prices, rest, steps)], rest


@kernel
def _parse(data: Bytes, matches: Matches, prices: Prices, rest: Bits, steps: Ints) -> int:
    """Return the number of steps. One loop goes both ways, so that its body is compiled once."""
    x, run_end, number, count = len(data) - 1, len(data), len(prices.starts) - 1, -1
    while x < len(data):
        while number and x < prices.starts[number]:
            number -= 1
        while number + 1 < len(prices.starts) and x >= prices.starts[number + 1]:
            number += 1
        block = _Block(
            prices.literals[number],
            prices.lengths[number],
            prices.falling[number],
            prices.distances[number],
            rest,
        )
        if count >= 0:
            run_end = max(run_end, x + 1)
            while run_end < len(data) and data[unsigned(run_end)] == data[unsigned(x)]:
                run_end += 1
        elif x + 1 < len(data) and data[unsigned(x)] != data[unsigned(x + 1)]:
            run_end = x + 1
        is_inside = x > 0 and data[unsigned(x - 1)] == data[unsigned(x)]
        if count < 0 and is_inside and x >= WIDTH and run_end - x > _RUN_FOR_LITERALS:
            store(rest, x + 1 - WIDTH, _inside_a_run(matches, block, x + 1 - WIDTH, run_end))
            others = bits(load_words(data, x - WIDTH) == np.uint32(data[x])) ^ ALL_LANES
            x -= WIDTH - 1 - last_bit(others) if others else WIDTH
        else:
            cost, length, distance = _best_step(data, matches, block, x, run_end, is_inside)
            if count < 0:
                rest[unsigned(x)], x = cost, x - 1
            else:
                steps[count, 0], steps[count, 1], steps[count, 2] = x, length, distance
                count, x = count + 1, x + length
        if x < prices.starts[0]:
            x, run_end, count = int(np.int64(prices.starts[0])), 0, 0
    return count


def _best_step(data: Bytes, matches: Matches, block: _Block, x: int, run_end: int, is_inside: bool) -> Any:
    """Return a cost, a length and a distance."""
    best, shortest = (block.literals[data[unsigned(x)]] + block.rest[unsigned(x + 1)], 1, 0), SHORTEST
    for number in range(matches.firsts[unsigned(x)], matches.firsts[unsigned(x + 1)]):
        row = matches.rows[unsigned(number)]
        best = _any_length(best, block, x, shortest, row)
        shortest = max(shortest, row[END] - x + 1)
    if run_end - x >= SHORTEST:
        if is_inside:
            best = _cheaper(best, block, x, run_end, 1)
        for number in range(matches.firsts[run_end - 2], matches.firsts[run_end]):
            row = matches.rows[unsigned(number)]
            if row[START] <= x:
                best = _any_length(best, block, x, min(run_end - x + 1, LONGEST), row)
            elif is_inside:  # Run up to where it can start.
                best = _cheaper(best, block, x, row[START], 1)
    return best


def _inside_a_run(matches: Matches, block: _Block, x: int, run_end: int) -> Lanes:
    """Return about the costs of `_best_step` for a vector of positions. It tries only whole matches."""
    best = _toward(block, x, run_end, 1, block.rest[unsigned(run_end)])
    for number in range(matches.firsts[run_end - 2], matches.firsts[run_end]):
        row = matches.rows[unsigned(number)]
        start, end, distance = row[START], row[END], row[DISTANCE]
        if start < x + WIDTH:
            costs = _toward(block, x, end, distance, block.rest[unsigned(end)])
            best = minimum(best, where(load(LANE_NUMBERS, 0) < splat(start - x), splat(np.inf), costs))
        if x < start < x + WIDTH + LONGEST:
            known = block.rest[unsigned(start)] if start >= x + WIDTH else _cost(block, start, end, distance)
            best = minimum(best, _toward(block, x, start, 1, known))
    return best


def _toward(block: _Block, x: int, end: int, distance: int, at_end: Any) -> Lanes:
    """Return the costs of `_cost` for a vector of positions."""
    is_cut = load(LANE_NUMBERS, 0) < splat(end - x - LONGEST)
    rest = where(is_cut, load(block.rest, x + LONGEST), splat(at_end))
    return load(block.falling, max(0, LONGEST + WIDTH - end + x)) + rest + block.distances[unsigned(distance)]


def _cost(block: _Block, x: int, end: int, distance: int) -> Any:
    """Return the bits to the end of the data, by a match that goes as far as it can."""
    length = min(end - x, LONGEST)
    return (
        block.lengths[unsigned(length)]
        + block.rest[unsigned(x + length)]
        + block.distances[unsigned(distance)]
    )


def _cheaper(best: Any, block: _Block, x: int, end: int, distance: int) -> Any:
    cost = _cost(block, x, end, distance)
    return (cost, min(end - x, LONGEST), np.int64(distance)) if cost < best[0] else best


def _any_length(best: Any, block: _Block, x: int, shortest: int, row: Ints) -> Any:
    longest = min(row[END] - x, LONGEST)
    for first in range(shortest, longest + 1, WIDTH):
        is_within = load(LANE_NUMBERS, 0) <= splat(longest - first)
        each = where(is_within, load(block.lengths, first) + load(block.rest, x + first), splat(np.inf))
        cost = lowest(each) + block.distances[unsigned(row[DISTANCE])]
        if cost < best[0]:
            best = cost, first + first_bit(bits(each <= lowest(each))), np.int64(row[DISTANCE])
    return best

"""Finds the dictionary's strings that show the next pixels of a row for the fewest bits and the least error.

It is a shortest path, by dynamic programming. From each pixel in turn, it walks the strings that begin there,
and notes the cheapest way to every pixel that they reach. The dictionary stands still meanwhile.
"""

from typing import Any, NamedTuple

import numpy as np

from quantize.jit.simd import bits, last_bit, lowest, unsigned
from quantize.picture import Bytes
from quantize.points.cloud import Planes
from quantize.render.dither.lossy.lzw_dictionary import (
    CODES,
    ROOTS,
    UNCHANGED,
    Dictionary,
    Nodes,
    child_of,
    symbol_of,
)
from quantize.render.dither.lossy.rate_distortion import Row, along_run, cost_of, least_cost, wanted_at
from quantize.render.dither.tables import DitherTables, candidate_ranks
from quantize.render.dither.vector4 import Vector4, get, minus

# A code takes about 11 bits. It is charged more, since long strings make a better dictionary for the next.
_CODE_BITS = np.float32(13)
_WINDOW = 12  # pixels at which strings may begin. A longer one misses more of the dictionary's new strings.
# These trade time for bytes, and are in bits. A string may begin with an entry that costs the first more than
# the best entry. It is given up once it is the second behind the cheapest way to the same pixel.
# See benchmarks/fit_constants.py.
_DEAREST_START, _HOPELESS = np.float32(7), np.float32(10)
_COST, _NODE, _LENGTH = 4, 0, 1


class _Ways(NamedTuple):
    """Ways to show the pixels up to some place in the row."""

    costs: Planes  # (n, 5): the error that is carried on, and the cost
    strings: Nodes  # (n, 2): the node of the last string, and how many pixels it adds


class Parser(NamedTuple):
    cheapest: _Ways  # by place
    waiting: _Ways  # a stack of those whose last string may still grow
    symbols: Nodes  # the result, from last to first


def parser_for(width: int) -> Parser:
    cheapest, waiting = (
        _Ways(np.zeros((count, 5), np.float32), np.zeros((count, 2), np.int16))
        for count in (width + 2, ROOTS + CODES)
    )
    return Parser(cheapest, waiting, np.zeros(width, np.int16))


def parse(
    parser: Parser,
    dictionary: Dictionary,
    row: Row,
    indices: Bytes,
    before: Nodes,
    start: int,
    carried: Vector4,
    tables: DitherTables,
    channels: int,
) -> int:
    """Choose symbols from `start` on, and return how many. `before` is −1 where there is no frame before."""
    costs, stop, reach = parser.cheapest.costs, min(row.width, start + _WINDOW), start
    _note(parser.cheapest, start, dictionary.state[0], 0, np.float32(0), carried)
    for x in range(start, stop):
        reach = _opened(costs, reach, x + 1)
        count = _begin_strings(parser, dictionary, row, indices[x], before[x], x, tables, channels)
        reach = _grow_strings(parser, dictionary, row, before, x, count, reach, tables, channels)
    end = stop
    for place in range(stop + 1, reach + 1):
        if costs[place, _COST] * np.float32(end - start) < costs[end, _COST] * np.float32(place - start):
            end = place
    return _trace_back(parser, dictionary, start, end)


def _note(ways: _Ways, number: int, node: Any, length: int, cost: Any, carried: Vector4) -> None:
    costs, string = ways.costs[unsigned(number)], ways.strings[unsigned(number)]
    costs[0], costs[1], costs[2], costs[3] = carried
    costs[_COST], string[_NODE], string[_LENGTH] = cost, node, length


def _opened(costs: Planes, reach: int, place: int) -> int:
    """Places beyond the `reach` hold the costs of an earlier parse. Return the new reach."""
    if place > reach:
        costs[unsigned(place), _COST] = np.inf
    return max(reach, place)


def _begin_strings(
    parser: Parser,
    dictionary: Dictionary,
    row: Row,
    own: Any,
    before: Any,
    x: int,
    tables: DitherTables,
    channels: int,
) -> int:
    """Stack the strings of one symbol that are worth trying at x, and return how many."""
    costs, nearest_index = parser.cheapest.costs, row.nearest_indices[unsigned(x)]
    wanted, firsts = wanted_at(row, unsigned(x), get(costs[unsigned(x)])), 0
    other = np.int64(before if row.active[unsigned(x)] else own)  # the entry to try beside the candidates
    if row.active[unsigned(x)]:
        ranks = candidate_ranks(tables, nearest_index, wanted, row.greyness[unsigned(x)], channels)
        firsts = bits(ranks <= lowest(ranks) + _DEAREST_START / row.weights[0, unsigned(x)])
    count, so_far, bound = 0, costs[unsigned(x), _COST], costs[unsigned(x + 1), _COST] + _HOPELESS
    while firsts or other >= 0:
        # The nearest go on last, to be followed first.
        entry = np.int64(tables.candidates[nearest_index, unsigned(last_bit(firsts))]) if firsts else other
        firsts ^= 1 << last_bit(firsts) if firsts else 0
        other = np.int64(-1) if entry == other else other
        symbol, error = symbol_of(entry, before), minus(wanted, get(tables.coords[unsigned(entry)]))
        cost = so_far + cost_of(error, row, unsigned(x), channels)
        if cost + _CODE_BITS <= bound:
            # If the last string goes on with this symbol, the encoder will not begin another.
            longer = child_of(dictionary, parser.cheapest.strings[unsigned(x), _NODE], symbol)
            cost += np.float32(0) if longer else _CODE_BITS
            _note(parser.waiting, count, longer or symbol, 1, cost, along_run(error, row, unsigned(x)))
            count += 1
    return count


def _grow_strings(
    parser: Parser,
    dictionary: Dictionary,
    row: Row,
    before: Nodes,
    x: int,
    count: int,
    reach: int,
    tables: DitherTables,
    channels: int,
) -> int:
    """Follow the `count` waiting strings from x through the dictionary. Return the new reach."""
    cheapest, waiting = parser.cheapest, parser.waiting
    while count:
        count -= 1
        node, length = waiting.strings[unsigned(count), _NODE], waiting.strings[unsigned(count), _LENGTH]
        cost, carried = waiting.costs[unsigned(count), _COST], get(waiting.costs[unsigned(count)])
        at, child = unsigned(x + length), dictionary.children[unsigned(node)]
        if cost < cheapest.costs[at, _COST]:
            _note(cheapest, x + length, node, length, cost, carried)
        if not child or x + length == row.width or cost >= cheapest.costs[at, _COST] + _HOPELESS:
            continue
        reach = _opened(cheapest.costs, reach, x + length + 1)
        bound = min(cheapest.costs[unsigned(x + length + 1), _COST] + _HOPELESS, cost + _CODE_BITS)
        wanted, old, least = wanted_at(row, at, carried), np.int64(before[at]), least_cost(row)
        while child:
            symbol = np.int64(dictionary.symbols[unsigned(child)])
            entry = old if symbol == UNCHANGED else symbol
            error = minus(wanted, get(tables.coords[unsigned(entry)]))
            longer = cost + max(cost_of(error, row, at, channels), least)
            if longer < bound and symbol != old:
                _note(waiting, count, child, length + 1, longer, along_run(error, row, at))
                count += 1
            child = dictionary.siblings[unsigned(child)]
    return reach


def _trace_back(parser: Parser, dictionary: Dictionary, start: int, end: int) -> int:
    count = 0
    while start + count < end:
        node, length = parser.cheapest.strings[end - count]
        for _ in range(length):
            parser.symbols[count], node = dictionary.symbols[node], dictionary.parents[node]
            count += 1
    return count

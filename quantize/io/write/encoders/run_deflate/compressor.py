"""Cuts the data into blocks, and parses it a few times, each at the prices that the last parse led to."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.io.write.encoders.deflate_format import EMPTY_STORED_BLOCK, WINDOW
from quantize.io.write.encoders.run_deflate.blocks import (
    DISTANCE_SYMBOLS,
    EXTRA_BITS,
    FIRST_DISTANCE,
    LENGTH_SYMBOLS,
    NO_DISTANCE,
    Numbers,
    block_fields,
    packed,
    symbols_of,
)
from quantize.io.write.encoders.run_deflate.matches import Ints, find_matches
from quantize.io.write.encoders.run_deflate.parsing import Prices, parse, prices_of
from quantize.picture import Bytes


class _Effort(NamedTuple):
    passes: int
    depth: int  # how many of a hash chain are tried
    fewest_steps: int  # of a block
    most_blocks: int


_USUAL, _THOROUGH = _Effort(3, 96, 60, 64), _Effort(8, 512, 20, 250)
_HEADER_BITS, _HEADER_BITS_A_SYMBOL = 90, 4
_UNSEEN = 0.5  # the count that a symbol is priced at if it did not occur
_STORED_HEADER = 0, 3


def deflate_runs(data: Bytes, span: slice, is_thorough: bool = False) -> bytes:
    """Return the blocks for a span of the data. They end on a whole byte, so that spans can be joined."""
    begin, is_last = min(span.start, WINDOW), span.stop == len(data)
    data = data[span.start - begin : span.stop]
    effort = _THOROUGH if is_thorough else _USUAL
    matches = find_matches(data, begin, effort.depth)
    prices = _prices(np.array([begin], np.int32), _guessed(data[begin:]))
    for number in range(effort.passes):
        steps = parse(data, matches, prices)
        symbols, extras = symbols_of(data, steps)
        if number:
            cuts = np.unique(steps[:, 0].searchsorted(prices.starts, "right") - 1)
        else:
            cuts = _cuts(symbols, effort)
        if number < effort.passes - 1:
            prices = _prices(steps[cuts, 0], _counts(symbols, cuts))
    fields = [
        block_fields(symbols[start:stop], extras[start:stop], is_last and stop == len(steps))
        for start, stop in zip(cuts, [*cuts[1:], len(steps)], strict=True)
    ]
    if is_last:
        return packed(np.vstack(fields))
    return packed(np.vstack([*fields, _STORED_HEADER])) + EMPTY_STORED_BLOCK


def _guessed(data: Bytes) -> NDArray[Any]:
    """Return counts to start from: the bytes that begin runs are the literals, and all matches are alike."""
    literals = np.bincount(data[1:][data[1:] != data[:-1]], minlength=256) / 4
    return np.append(literals, np.full(NO_DISTANCE + 1 - 256, literals.sum() / 60))[None]


def _counts(symbols: Numbers, cuts: Numbers) -> Numbers:
    """Return how often each symbol occurs in each block."""
    blocks = np.arange(len(cuts)).repeat(np.diff(cuts, append=len(symbols)))
    places = symbols + blocks[:, None] * (NO_DISTANCE + 1)
    return np.bincount(places.ravel(), minlength=len(cuts) * (NO_DISTANCE + 1)).reshape(len(cuts), -1)


def _information(counts: NDArray[Any]) -> NDArray[np.float64]:
    """Return about how many bits each symbol's code has."""
    parts = counts[:, :FIRST_DISTANCE], counts[:, FIRST_DISTANCE:NO_DISTANCE], counts[:, NO_DISTANCE:]
    return np.log2(np.hstack([(part.sum(axis=1, keepdims=True) + 1) / part.clip(_UNSEEN) for part in parts]))


def _prices(starts: Ints, counts: NDArray[Any]) -> Prices:
    # Rounded, because the last digit of a logarithm depends on the processor.
    bits = (np.rint(_information(counts).clip(1) * 16) / 16 + EXTRA_BITS).astype(np.float32)
    return prices_of(starts, bits[:, :256], bits.take(LENGTH_SYMBOLS, 1), bits.take(DISTANCE_SYMBOLS, 1))


def _cuts(symbols: Numbers, effort: _Effort) -> Numbers:
    """Return the steps at which blocks begin, so that their codes and headers take the fewest bits."""
    places = np.arange(0, len(symbols), max(effort.fewest_steps, len(symbols) // effort.most_blocks + 1))
    totals = np.vstack([np.zeros(NO_DISTANCE + 1, np.int64), _counts(symbols, places).cumsum(axis=0)])
    by_alphabet = np.add.reduceat(totals[:, :NO_DISTANCE], [0, FIRST_DISTANCE], axis=1)
    by_symbol = totals[:, np.flatnonzero(totals[-1, :NO_DISTANCE])]
    # Of an alphabet's n symbols, one that occurs c times takes c log2(n + 1) − c log2(c) bits in all.
    times = np.arange(len(symbols) + 1)
    spent = times * np.log2(times + 1)
    saved = times * np.log2(times.clip(1)) - _HEADER_BITS_A_SYMBOL * (times > 0)
    costs, ways = np.zeros(len(totals)), [list[int]()]
    for end in range(1, len(totals)):
        bits = spent.take(by_alphabet[end] - by_alphabet[:end]).sum(axis=1)
        bits -= saved.take(by_symbol[end] - by_symbol[:end]).sum(axis=1)
        each = costs[:end] + np.rint(bits) + _HEADER_BITS
        start = int(each.argmin())
        costs[end] = each[start]
        ways.append([*ways[start], start])
    return places[ways[-1]]

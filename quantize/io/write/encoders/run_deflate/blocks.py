"""Deflate's symbols, their Huffman codes, and the bits of a block."""

from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.io.write.encoders.deflate_format import END_OF_BLOCK, HEADER_ORDER, LONGEST, WINDOW
from quantize.io.write.encoders.run_deflate.matches import Ints
from quantize.picture import Bytes

Numbers = NDArray[np.int64]

# Here the symbols of distances follow those of literals and lengths, and the last stands for no distance.
FIRST_DISTANCE, NO_DISTANCE = 286, 316
EXTRA_BITS = np.concatenate(
    [np.zeros(257, np.int64), (np.arange(28) // 4 - 1).clip(0), [0], (np.arange(30) // 2 - 1).clip(0), [0]]
)
# The shortest length or distance of each symbol.
_BASES = np.zeros_like(EXTRA_BITS)
_BASES[257:286] = 3, *(3 + np.cumsum(1 << EXTRA_BITS[257:284])), LONGEST
_BASES[286:316] = 1, *(1 + np.cumsum(1 << EXTRA_BITS[286:315]))
LENGTH_SYMBOLS = 256 + _BASES[257:286].searchsorted(np.arange(LONGEST + 1), "right")
DISTANCE_SYMBOLS = np.append(NO_DISTANCE, np.arange(286, 316).repeat(1 << EXTRA_BITS[286:316]))[:WINDOW]
_DYNAMIC = 2
# The header's symbols that repeat a code length: each with the least and the most, and its extra bits.
_REPEAT_ZERO, _REPEAT_LAST = [(18, 11, 138, 7), (17, 3, 10, 3)], [(16, 3, 6, 2)]


class Symbols(NamedTuple):
    """Both are (steps, 2): a literal or a length, then a distance."""

    symbols: Numbers
    extras: Numbers


def symbols_of(data: Bytes, steps: Ints) -> Symbols:
    positions, lengths, distances = steps.T
    is_match = distances > 0
    firsts = np.where(is_match, LENGTH_SYMBOLS[lengths], data[positions])
    symbols = np.column_stack([firsts, DISTANCE_SYMBOLS[distances]])
    return Symbols(symbols, np.column_stack([lengths * is_match, distances]) - _BASES[symbols])


def block_fields(symbols: Numbers, extras: Numbers, is_last: bool) -> Numbers:
    """Return a block as rows of a value and its number of bits."""
    symbols, extras = np.append(symbols, END_OF_BLOCK), np.append(extras, 0)
    counts = np.bincount(symbols, minlength=NO_DISTANCE)
    tables = [
        code_lengths(part, 15) for part in (counts[:FIRST_DISTANCE], counts[FIRST_DISTANCE:NO_DISTANCE])
    ]
    codes, lengths = (np.concatenate([*parts, [0]])[symbols] for parts in (map(_codes, tables), tables))
    body = np.column_stack([codes | extras << lengths, lengths + EXTRA_BITS[symbols]])
    return np.vstack(
        [[is_last | _DYNAMIC << 1, 3], _header(*(np.trim_zeros(each, "b") for each in tables)), body]
    )


def packed(fields: Numbers) -> bytes:
    """Return the fields' bits, the lowest first."""
    values, sizes = fields.T
    places = np.cumsum(sizes) - sizes
    shifted, words = values << (places & 31), np.zeros(int(places[-1]) // 32 + 2, "<u4")
    # No two fields share a bit, so adding them up joins them.
    for word, part in enumerate((shifted & 0xFFFFFFFF, shifted >> 32)):
        words += np.bincount((places >> 5) + word, part, len(words)).astype(np.uint32)
    return words.tobytes()[: (int(sizes.sum()) + 7) // 8]


def code_lengths(counts: Numbers, longest: int) -> Numbers:
    """Return the best lengths up to `longest`, by package-merge (Larmore and Hirschberg, 1990)."""
    used = np.flatnonzero(counts)
    if len(used) < 2:  # Some readers want two codes.
        used = np.union1d(used, [0, int(not used.any())])
    used = used[counts[used].argsort(kind="stable")]
    weights, levels = counts[used], []
    packages = weights[:0]
    for _ in range(longest):
        items = np.concatenate([weights, packages])
        order = items.argsort(kind="stable")
        levels.append(order < len(used))
        items = items[order]
        packages = items[:-1:2] + items[1::2]
    lengths, taken = np.zeros(len(counts), np.int64), 2 * len(used) - 2
    for is_symbol in reversed(levels):
        singles = int(np.count_nonzero(is_symbol[:taken]))
        lengths[used[:singles]] += 1
        taken = 2 * (taken - singles)
    return lengths


def _codes(lengths: Numbers) -> Numbers:
    """Return the canonical codes, with their bits reversed as the stream has them."""
    order = lengths.argsort(kind="stable")
    spans = np.where(lengths[order], 1 << 15 - lengths[order], 0)
    codes, places = np.empty_like(lengths), np.arange(15)
    codes[order] = (((np.cumsum(spans) - spans)[:, None] >> 14 - places & 1) << places).sum(axis=1)
    return codes


def _header(literals: Numbers, distances: Numbers) -> list[tuple[int, int]]:
    """Return the fields that state the code lengths."""
    steps = []  # a symbol, an extra value and its bits
    for length, run in groupby([*literals.tolist(), *distances.tolist()]):
        left = len(list(run)) - bool(length)
        steps += [(length, 0, 0)] * bool(length)
        for symbol, least, most, size in _REPEAT_LAST if length else _REPEAT_ZERO:
            while left >= least:
                steps.append((symbol, min(left, most) - least, size))
                left -= min(left, most)
        steps += [(length, 0, 0)] * left
    table = code_lengths(np.bincount([step[0] for step in steps], minlength=len(HEADER_ORDER)), 7)
    codes, lengths, stated = _codes(table).tolist(), table.tolist(), np.trim_zeros(table[HEADER_ORDER], "b")
    return [
        (len(literals) - 257, 5),
        (len(distances) - 1, 5),
        (len(stated) - 4, 4),
        *((length, 3) for length in stated.tolist()),
        *(
            (codes[symbol] | extra << lengths[symbol], lengths[symbol] + size)
            for symbol, extra, size in steps
        ),
    ]

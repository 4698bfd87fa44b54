"""Finds the earlier copies of the bytes at each position, with hash chains."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.io.write.encoders.deflate_format import LONGEST, SHORTEST, WINDOW
from quantize.jit.kernel import kernel
from quantize.jit.simd import ALL_LANES, WIDTH, bits, first_bit, load_words, unsigned
from quantize.picture import Bytes

Ints = NDArray[np.int32]

START, END, DISTANCE = 0, 1, 2
_HASH_BITS = 15
_MATCHES_A_POSITION = 6  # on average, at most


class Matches(NamedTuple):
    """Position x has the rows from `firsts[x]` up to `firsts[x + 1]`, the nearest first.

    Inside a run it has none. Those at the run's end stand in, for they may start anywhere in the run.
    """

    firsts: Ints
    rows: Ints  # (count, 3): the earliest START, the END and the DISTANCE


class _Chains(NamedTuple):
    latest: Ints  # by the hash of three bytes
    earlier: Ints  # by position in the window: the one before it with the same hash
    leads: Ints  # likewise: how many bytes before it are the same as its first
    depth: int  # how many of a chain are tried


def find_matches(data: Bytes, begin: int, depth: int) -> Matches:
    """The bytes before `begin` serve only as sources."""
    rows = np.empty((_MATCHES_A_POSITION * (len(data) - begin + depth), 3), np.int32)
    matches = Matches(np.zeros(len(data) + 1, np.int32), rows)
    earlier, leads = np.empty((2, WINDOW), np.int32)
    _find(data, begin, _Chains(np.full(1 << _HASH_BITS, -WINDOW, np.int32), earlier, leads, depth), matches)
    # Most of the room is not needed, and callers keep the matches for long.
    return matches._replace(rows=rows[: matches.firsts[-1] + 1].copy())


@kernel
def _find(data: Bytes, begin: int, chains: _Chains, matches: Matches) -> None:
    count = lead = 0
    for x in range(len(data)):
        lead = lead + 1 if x and data[unsigned(x - 1)] == data[x] else 0
        if x + SHORTEST <= len(data) and not (lead and data[x] == data[x + 1] == data[x + 2]):
            three = np.int64(data[x]) | np.int64(data[x + 1]) << 8 | np.int64(data[x + 2]) << 16
            slot = three * 0x1E35A7BD >> 32 - _HASH_BITS & (1 << _HASH_BITS) - 1
            chains.earlier[x & WINDOW - 1], chains.leads[x & WINDOW - 1] = chains.latest[slot], lead
            chains.latest[slot] = x
            if x >= begin:
                room = _MATCHES_A_POSITION * (x - begin + chains.depth)
                count = _search(data, x, chains, matches.rows[:room], count)
        matches.firsts[x + 1] = count


def _search(data: Bytes, x: int, chains: _Chains, rows: Ints, count: int) -> int:
    """Add each match that reaches further, forward or back, than the nearer ones. Return the new count."""
    own_lead, most = min(int(chains.leads[x & WINDOW - 1]), LONGEST), min(LONGEST, len(data) - x)
    # The best length of any match, and the lead and length of the one that starts earliest.
    longest, best_lead, its_length, source = SHORTEST - 1, 0, SHORTEST - 1, x
    for _ in range(chains.depth):
        source = int(chains.earlier[source & WINDOW - 1])
        if x - source >= WINDOW or (best_lead == own_lead and its_length == most):
            break
        lead = min(int(chains.leads[source & WINDOW - 1]), own_lead)
        to_beat = longest if lead < best_lead else its_length if lead == best_lead else SHORTEST - 1
        if to_beat == most or data[unsigned(source + to_beat)] != data[unsigned(x + to_beat)]:
            continue
        length = common_length(data, source, x, most)
        if length > to_beat:
            count = min(count + 1, len(rows))
            row = rows[count - 1]
            row[START], row[END], row[DISTANCE] = x - lead, x + length, x - source
            longest = max(longest, length)
            if lead >= best_lead:
                best_lead, its_length = lead, length
    return count


def common_length(data: Bytes, source: int, x: int, most: int) -> int:
    for length in range(0, most, WIDTH):
        same = bits(load_words(data, source + length) == load_words(data, x + length))
        if same != ALL_LANES:
            return min(length + first_bit(same ^ ALL_LANES), most)
    return most

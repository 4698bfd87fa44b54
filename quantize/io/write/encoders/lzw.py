"""GIF's LZW, for pixels that may each be written as either of two indices.

Each code is the longest string in the dictionary that the next pixels allow. The dictionary then gains
that string plus the first index of the next. Rows run on into each other. With one index for every
pixel and `keep_full` off, this is the textbook encoder: it clears in place of making entry 4096.
"""

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel
from quantize.picture import Bytes

Words = NDArray[np.int32]

_CODES = 1 << 12
_SLOTS = 1 << 15  # of the hash table, each 0 or (code << 8 | index) << 12 | the code of the two together
_MOST_STRINGS = 8  # followed at once where pixels have a choice
_PATIENCE = 2000  # bits that a full dictionary may fall behind before we go back and clear it
_BLOCK = 255


def image_data(indices: Bytes, others: Bytes, *, keep_full: bool) -> bytes:
    """Return a GIF image's code size and blocks. A pixel takes its index in `others` where that is shorter.

    With `keep_full`, a full dictionary stays in use for as long as it beats starting afresh.
    """
    code_size = max(2, int(max(indices.max(), others.max())).bit_length())
    table, strings = np.empty(_SLOTS, np.int32), np.empty((2, _MOST_STRINGS), np.int32)
    packed = np.empty(indices.size * 8 // 5 + 2 * _BLOCK, np.uint8)
    size = _compress(indices.ravel(), others.ravel(), code_size, keep_full, table, strings, packed)
    whole, rest = divmod(size, _BLOCK)
    blocks = np.full((whole + 1, 1 + _BLOCK), _BLOCK, np.uint8)
    blocks[:, 1:] = packed[: len(blocks) * _BLOCK].reshape(-1, _BLOCK)
    blocks[-1, 0] = rest
    return b"".join([bytes([code_size]), blocks.ravel()[: whole + 1 + size].data, bytes(rest > 0)])


@kernel
def _compress(
    indices: Bytes, others: Bytes, code_size: int, keep_full: int, table: Words, strings: Words, packed: Bytes
) -> int:
    """Return the number of bytes."""
    clear, width = 1 << code_size, code_size + 1
    at = bits = packed[0] = 0
    while at < len(indices):
        bits = _put(packed, bits, clear, width)
        for slot in range(_SLOTS):
            table[slot] = 0
        width, free, previous = code_size + 1, clear + 2, -1
        cleared_at, cleared_bits, best_at, best_bits = at, bits, at + 1, bits
        while at < len(indices):
            first, code, at = _longest(indices, others, at, table, strings, previous, free)
            if previous >= 0:
                table[_slot(table, previous << 8 | first)] = (previous << 8 | first) << 12 | free
                free += 1
            bits = _put(packed, bits, code, width)
            if free < _CODES:
                width += free == 1 << width
                previous = code
                continue
            if not keep_full:
                break
            # The best place to clear is where the pixels since the last clear have cost least on average.
            rate = (best_bits - cleared_bits) / (best_at - cleared_at)
            if previous >= 0 or bits - best_bits <= rate * (at - best_at):
                previous, best_at, best_bits = -1, at, bits
            elif bits - best_bits > rate * (at - best_at) + _PATIENCE:
                at, bits = best_at, best_bits
                packed[bits >> 3] &= (1 << (bits & 7)) - 1
                break
    return (_put(packed, bits, clear + 1, width) + 7) >> 3


def _longest(
    indices: Bytes, others: Bytes, at: int, table: Words, strings: Words, previous: int, free: int
) -> tuple[int, int, int]:
    """Return the first index, code and end of the longest string at `at`. Of equals, it prefers `indices`.

    The entry `free`, which is `previous` plus this string's first index, is not in the table yet but counts.
    """
    first = code = int(np.int64(indices[at]))
    end = at + 1
    if first == others[at]:
        while end < len(indices) and indices[end] == others[end]:  # no choice so far
            longer = _extended(table, first, code, int(np.int64(indices[end])), previous, free)
            if not longer:
                return first, code, end
            code, end = longer, end + 1
    # Each row of `strings` holds those that match so far, as first index << 12 | code.
    strings[0, 0], strings[0, 1] = first << 12 | code, others[at] * (_CODES + 1)
    row, count = 0, 1 + (first != others[at])
    while end < len(indices):
        found = 0
        for place in range(count):
            first, code = int(strings[row, place]) >> 12, int(strings[row, place]) & _CODES - 1
            for choice in range(1 + (indices[end] != others[end])):
                index = int(np.int64(others[end] if choice else indices[end]))
                longer = _extended(table, first, code, index, previous, free)
                if longer and found < _MOST_STRINGS:
                    strings[1 - row, found] = first << 12 | longer
                    found += 1
        if not found:
            break
        row, count, end = 1 - row, found, end + 1
    return int(strings[row, 0]) >> 12, int(strings[row, 0]) & _CODES - 1, end


def _extended(table: Words, first: int, code: int, index: int, previous: int, free: int) -> int:
    """Return the code of a string plus one index, or 0 if it has none."""
    if code == previous and index == first:
        return free
    return int(table[_slot(table, code << 8 | index)]) & _CODES - 1


def _slot(table: Words, key: int) -> int:
    """Return where `key` is, or else belongs."""
    slot = key * 0x9E3779B1 >> 17 & _SLOTS - 1
    while table[slot] and table[slot] >> 12 & 0xFFFFF != key:
        slot = slot + 1 & _SLOTS - 1
    return slot


def _put(packed: Bytes, bits: int, code: int, width: int) -> int:
    byte, shifted = bits >> 3, code << (bits & 7)
    packed[byte] |= shifted & 255
    packed[byte + 1], packed[byte + 2] = shifted >> 8 & 255, shifted >> 16
    return bits + width

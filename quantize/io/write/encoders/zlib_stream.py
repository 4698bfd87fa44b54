"""One zlib stream from pieces that are compressed side by side (RFC 1950 and 1951).

libdeflate marks the last block of every piece as final, and does not say where that block lies.
So we skim each piece to find it, unmark it, and pad to a whole byte with an empty stored block.
"""

from typing import NamedTuple

import deflate
import numpy as np
from numpy.typing import NDArray

from quantize.io.write.compression import HIGHEST_LEVEL
from quantize.io.write.encoders.deflate_format import EMPTY_STORED_BLOCK, END_OF_BLOCK, HEADER_ORDER
from quantize.jit.kernel import kernel
from quantize.jit.threads import in_parallel, spans
from quantize.picture import Bytes

# A piece cannot refer to the one before, which costs about 0.2% at this size.
_LEAST_PIECE = 1 << 20
# At the highest level, data goes to `run_deflate` from this size on, if this share of it repeats a byte.
_LEAST_FOR_RUNS, _MOSTLY_RUNS = 1 << 15, 0.65
_NEARLY_HIGHEST = 10
_STORED, _FIXED = 0, 1
_SYMBOLS = 288  # of literals and lengths; those of distances follow them
_FIXED_LENGTHS = np.repeat(np.array([8, 9, 7, 8, 5], np.uint8), [144, 112, 24, 8, 32])


class _Codes(NamedTuple):
    fixed_lengths: Bytes
    header_order: Bytes
    lengths: Bytes  # of each symbol's code
    symbols: NDArray[np.int16]  # by the next bits of the stream: symbol << 4 | its code's length
    distances: NDArray[np.int16]  # likewise


def zlib_stream(data: Bytes, level: int, threads: int, by_runs: bool | None = None) -> bytes:
    """Return `data` compressed at libdeflate's `level`, or `by_runs`, which by default the data decides."""
    data = data.reshape(-1)
    count = len(data) // (2 * _LEAST_PIECE) * 2  # even, as most numbers of cores are
    is_runs = level == HIGHEST_LEVEL and is_mostly_runs(data) if by_runs is None else by_runs
    if not (count or is_runs):
        return bytes(deflate.zlib_compress(data.data, level))

    def compressed(span: slice) -> bytes | bytearray:
        if is_runs:
            from quantize.io.write.encoders.run_deflate.compressor import deflate_runs

            return deflate_runs(data, span, is_thorough=bool(by_runs))
        piece = bytearray(deflate.deflate_compress(data[span].data, level))
        return piece if span.stop == len(data) else _left_open(piece)

    pieces = in_parallel(compressed, spans(len(data), -(-len(data) // max(count, 1))), threads)
    header = deflate.zlib_compress(b"", level)[:2]
    return b"".join([header, *pieces, deflate.adler32(data.data).to_bytes(4)])


def rough_length(data: Bytes, level: int) -> int:
    """Return about the length of the stream. A high level stands in for the highest, in less time."""
    # On runs libdeflate can be a quarter off, and would rank a search's results wrongly.
    if level >= _NEARLY_HIGHEST and is_mostly_runs(data.reshape(-1)):
        return len(zlib_stream(data, HIGHEST_LEVEL, 1))
    return len(deflate.zlib_compress(data.reshape(-1).data, level))


def is_mostly_runs(data: Bytes) -> bool:
    if len(data) < _LEAST_FOR_RUNS:
        return False
    return int(np.count_nonzero(data[1:] == data[:-1])) >= _MOSTLY_RUNS * len(data)


def _left_open(piece: bytearray) -> bytearray:
    piece += bytes(8)  # the kernel reads ahead
    symbols, distances = np.empty((2, 1 << 15), np.int16)
    codes = _Codes(_FIXED_LENGTHS, HEADER_ORDER, np.empty_like(_FIXED_LENGTHS), symbols, distances)
    end = _unmark_final_block(np.frombuffer(piece, np.uint8), codes)
    # The zeros that follow are the three bits that begin a stored block, and its padding.
    return piece[: (end + 3 + 7) // 8] + EMPTY_STORED_BLOCK


@kernel
def _unmark_final_block(piece: Bytes, codes: _Codes) -> int:
    """Return the number of bits in the stream."""
    at, final = 0, 0
    while not final:
        final, kind = _peek(piece, at) & 1, _peek(piece, at) >> 1 & 3
        piece[at >> 3] ^= final << (at & 7)
        at += 3
        if kind == _STORED:
            at = (at + 7) & ~7
            at += 32 + 8 * (_peek(piece, at) & 0xFFFF)
            continue
        if kind == _FIXED:
            for symbol in range(len(codes.lengths)):
                codes.lengths[symbol] = codes.fixed_lengths[symbol]
        else:
            at = _read_lengths(piece, at, codes)
        at = _skip_symbols(piece, at, codes)
    return at


def _read_lengths(piece: Bytes, at: int, codes: _Codes) -> int:
    lengths, header = codes.lengths, _peek(piece, at)
    symbols, distances, stated = 257 + (header & 31), 1 + (header >> 5 & 31), 4 + (header >> 10 & 15)
    for place in range(19):
        lengths[codes.header_order[place]] = _peek(piece, at + 14 + 3 * place) & 7 if place < stated else 0
    at += 14 + 3 * stated
    mask = _fill_table(codes.symbols, lengths[:19])
    length = repeats = 0
    for place in range(len(lengths)):
        if symbols <= place < _SYMBOLS or place >= _SYMBOLS + distances:
            lengths[place] = 0
            continue
        if not repeats:
            entry = int(codes.symbols[_peek(piece, at) & mask])
            symbol, at = entry >> 4, at + (entry & 15)
            extra = 0 if symbol < 16 else 7 if symbol == 18 else symbol - 14
            repeats = (1 if symbol < 16 else 11 if symbol == 18 else 3) + (
                _peek(piece, at) & (1 << extra) - 1
            )
            length = symbol if symbol < 16 else length if symbol == 16 else 0
            at += extra
        lengths[place] = length
        repeats -= 1
    return at


def _skip_symbols(piece: Bytes, at: int, codes: _Codes) -> int:
    symbol_mask = _fill_table(codes.symbols, codes.lengths[:_SYMBOLS])
    distance_mask = _fill_table(codes.distances, codes.lengths[_SYMBOLS:])
    symbol = 0
    while symbol != END_OF_BLOCK:
        entry = int(codes.symbols[_peek(piece, at) & symbol_mask])
        symbol, at = entry >> 4, at + (entry & 15)
        if symbol > END_OF_BLOCK:
            at += (symbol - 261) >> 2 if 265 <= symbol < 285 else 0
            entry = int(codes.distances[_peek(piece, at) & distance_mask])
            at += (entry & 15) + max((entry >> 5) - 1, 0)
    return at


def _fill_table(table: NDArray[np.int16], lengths: Bytes) -> int:
    """Lay out the canonical Huffman code with these lengths, and return the mask of its longest."""
    longest = 0
    for length in lengths:
        longest = max(longest, int(np.int64(length)))
    code = 0  # with its bits reversed, as the stream has them
    for length in range(1, longest + 1):
        for symbol in range(len(lengths)):
            if lengths[symbol] == length:
                for place in range(code, 1 << longest, 1 << length):
                    table[place] = symbol << 4 | length
                bit = 1 << length - 1
                while code & bit:
                    code, bit = code ^ bit, bit >> 1
                code |= bit
    return (1 << longest) - 1


def _peek(piece: Bytes, at: int) -> int:
    """Return at least 17 bits from bit `at` on."""
    byte = at >> 3
    return int(np.int64(piece[byte]) | np.int64(piece[byte + 1]) << 8 | np.int64(piece[byte + 2]) << 16) >> (
        at & 7
    )

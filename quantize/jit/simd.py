"""SIMD for kernels: vectors of 32 lanes of float32, which add, multiply and compare as one.

These definitions say what each operation means and run in plain Python. In a kernel they become
LLVM vector instructions (see simd_llvm), which LLVM fits to whatever the processor has.
Lanes support `+ - * /`, `<` and `<=`, with other lanes or with a number on the right.
Words are 32 unsigned integers, and support `+ * | & << >>`, `==` and `<` likewise. Masks support `|` and `&`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

WIDTH = 32
ALL_LANES = (1 << WIDTH) - 1  # as `bits` gives them
LANE_NUMBERS = np.arange(WIDTH, dtype=np.float32)

Lanes = NDArray[np.float32]
Words = NDArray[Any]  # uint32, which numpy's type stubs lose in arithmetic
Mask = NDArray[np.bool_]


def splat(value: Any) -> Lanes:
    """Return `value` in every lane."""
    return np.full(WIDTH, value, np.float32)


def load(row: NDArray[Any], start: int) -> Lanes:
    """Return WIDTH values of a float32 or uint8 row, which must have that many from `start`."""
    return row[start : start + WIDTH].astype(np.float32)


def store(row: NDArray[Any], start: int, values: Lanes) -> None:
    """Write lanes into a float32 or int32 row, which must have room."""
    row[start : start + WIDTH] = values


def gather(row: NDArray[np.float32], positions: Lanes) -> Lanes:
    """Return the values of a row at these positions, which must be whole numbers within it."""
    return row[positions.astype(np.intp)]


def gather_rows(table: NDArray[np.float32], positions: Words) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the columns of these rows of an (n, 4) table. It costs about as much as one `gather`."""
    return table[positions, 0], table[positions, 1], table[positions, 2], table[positions, 3]


def load_words(row: NDArray[Any], start: int) -> Words:
    """Return WIDTH values of a uint32, uint8 or bool row, with zeros beyond its ends."""
    return _part(row, start, WIDTH).astype(np.uint32)


def load_rgb(samples: NDArray[np.uint8], start: int) -> Words:
    """Return WIDTH pixels of three bytes, the first lowest, with zeros beyond the ends."""
    return _part(samples.ravel(), start, 3 * WIDTH).reshape(-1, 3) @ np.array([1, 1 << 8, 1 << 16], np.uint32)


def load_rgba(samples: NDArray[np.uint8], start: int) -> Words:
    """Return WIDTH pixels of four bytes, the first lowest, with zeros beyond the ends."""
    return _part(samples.ravel(), start, 4 * WIDTH).view("<u4")


def _inside(row: NDArray[Any], start: int, length: int) -> tuple[NDArray[np.intp], Mask]:
    positions = start + np.arange(length)
    is_inside = (positions >= 0) & (positions < len(row))
    return positions[is_inside], is_inside


def _part(row: NDArray[Any], start: int, length: int) -> NDArray[Any]:
    (positions, is_inside), part = _inside(row, start, length), np.zeros(length, row.dtype)
    part[is_inside] = row[positions]
    return part


def store_words(row: NDArray[Any], start: int, values: Words | Mask) -> None:
    """Write into a uint32, uint8 or bool row those of the values that fall within it."""
    positions, is_inside = _inside(row, start, WIDTH)
    row[positions] = values[is_inside]


def gather_words(row: NDArray[Any], positions: Words) -> Words:
    """Return the values at these positions within a uint32 or uint8 row. Equal ones are quickest."""
    return row[positions].astype(np.uint32)


def floats(words: Words) -> Lanes:
    """Convert words below 2³¹."""
    return words.astype(np.float32)


def integers(values: Lanes) -> Words:
    """Drop the fractions of values from 0 to 2³¹."""
    return values.astype(np.uint32)


def raw(values: Lanes) -> Words:
    """Return the bits of the values."""
    return values.view(np.uint32)


def from_raw(words: Words) -> Lanes:
    """Undo `raw`."""
    return words.view(np.float32)


def evens(a: Words, b: Words) -> Words:
    """Return the even lanes of one vector, then those of the other."""
    return np.concatenate([a[::2], b[::2]])


def odds(a: Words, b: Words) -> Words:
    return np.concatenate([a[1::2], b[1::2]])


def where(mask: Mask, chosen: Any, otherwise: Any) -> Any:
    """Choose between two vectors of lanes, or two of words."""
    return np.where(mask, chosen, otherwise)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    return np.minimum(a, b)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    return np.maximum(a, b)


def absolute(values: Lanes) -> Lanes:
    return np.abs(values)


def multiply_add(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """Return a × b + c, rounded once. Kernels round it so on every processor; here a rare tie may differ."""
    return (a.astype(np.float64) * b + c).astype(np.float32)


def square_root(values: Lanes) -> Lanes:
    return np.sqrt(values)


def whole_part(values: Lanes) -> Lanes:
    """Drop the fractions of values that an int32 can hold."""
    return np.trunc(values)


def lowest(values: Lanes) -> np.float32:
    return np.float32(values.min())


def highest(values: Lanes) -> np.float32:
    return np.float32(values.max())


def bits(mask: Mask) -> int:
    """Return the mask as an int, with lane 0 as the lowest bit."""
    return sum(1 << int(lane) for lane in np.flatnonzero(mask))


def mask_of(value: int) -> Mask:
    """Undo `bits`."""
    return (int(value) >> np.arange(WIDTH) & 1).astype(np.bool_)


def first_bit(value: int) -> int:
    """Return the position of the lowest set bit of a positive int."""
    return (int(value) & -int(value)).bit_length() - 1


def last_bit(value: int) -> int:
    """Return the position of the highest set bit of a positive int."""
    return int(value).bit_length() - 1


# For an index that is never negative. It spares the test for counting from the end.
unsigned: Any = np.uintp


def aligned_zeros(*shape: int) -> NDArray[np.float32]:
    """For drivers: return an array that starts on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    room = np.zeros(size + 16, np.float32)
    start = -room.ctypes.data // 4 % 16
    return room[start : start + size].reshape(shape)

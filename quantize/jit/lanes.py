"""Vectors for kernels: 32 float32 values that add, multiply and compare as one.

These definitions say what each operation means and run in plain Python. In a kernel they become
LLVM vector instructions (see lanes_llvm), which LLVM fits to whatever the processor has.
Lanes support `+ - * /`, `<` and `<=`, with other lanes or with a number on the right.
Words are 32 integers, and support `| & <<` likewise.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

WIDTH = 32

Lanes = NDArray[np.float32]
Words = NDArray[np.uint32]
Mask = NDArray[np.bool_]


def splat(value: Any) -> Lanes:
    """Return `value` in every lane."""
    return np.full(WIDTH, value, np.float32)


def load(row: NDArray[Any], start: int) -> Lanes:
    """Return WIDTH values of a float32 or uint8 row, which must have that many from `start`."""
    return row[start : start + WIDTH].astype(np.float32)


def gather(row: NDArray[np.float32], places: Lanes) -> Lanes:
    """Return the values of a row at these places, which must be whole numbers within it."""
    return row[places.astype(np.intp)]


def load_rgb(samples: NDArray[np.uint8], start: int) -> tuple[Words, ...]:
    """Return the three channels of WIDTH pixels."""
    return tuple(samples[start : start + 3 * WIDTH].reshape(-1, 3).T.astype(np.uint32))


def load_rgba(samples: NDArray[np.uint8], start: int) -> tuple[Words, ...]:
    """Return the four channels of WIDTH pixels."""
    return tuple(samples[start : start + 4 * WIDTH].reshape(-1, 4).T.astype(np.uint32))


def store(row: NDArray[Any], start: int, values: Lanes | Words) -> None:
    """Write lanes into a float32 or int32 row, or words into a uint32 row."""
    row[start : start + WIDTH] = values


def where(mask: Mask, chosen: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(mask, chosen, otherwise)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    return np.minimum(a, b)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    return np.maximum(a, b)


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
signed: Any = np.intp


def aligned_zeros(*shape: int) -> NDArray[np.float32]:
    """For drivers: return an array that starts on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    room = np.zeros(size + 16, np.float32)
    start = -room.ctypes.data // 4 % 16
    return room[start : start + size].reshape(shape)

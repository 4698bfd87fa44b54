"""Turns rows into what a method expects: distinct points, with neighbours in space close in the array."""

import numpy as np
from numpy.typing import NDArray

from quantize.points.cloud import Floats, Points

# The order follows this many of the widest axes. With more, a key has too few bits for each.
_MOST_AXES = 8
_MOST_BITS = 16


def distinct_points(rows: Floats, weights: Floats) -> tuple[Points, NDArray[np.intp]]:
    """Join the rows that are equal as float32. Return the points, and which of them each row became."""
    narrow = np.add(rows, 0, dtype=np.float32, order="C")  # Adding 0 turns -0 into 0.
    order = _z_order(narrow)
    narrow = narrow[order]
    is_new = np.concatenate([[True], (narrow[1:] != narrow[:-1]).any(axis=1)])
    homes = np.empty(len(rows), np.intp)
    homes[order] = is_new.cumsum() - 1
    totals = np.bincount(homes, weights).astype(np.float64)
    return Points(np.ascontiguousarray(narrow[is_new].T), totals), homes


def _z_order(rows: NDArray[np.float32]) -> NDArray[np.intp]:
    """Sort along a Z-shaped curve. Rows in one cell of it go by their bytes, so that equal ones meet."""
    keys = _z_keys(rows)
    order = keys.argsort()
    repeats = np.diff(keys[order]) == 0
    is_tied = np.append(repeats, False) | np.append(False, repeats)
    tied = order[is_tied]
    tied = tied[rows[tied].view(f"V{rows[0].nbytes}").ravel().argsort()]
    order[is_tied] = tied[keys[tied].argsort(kind="stable")]
    return order


def _z_keys(rows: NDArray[np.float32]) -> NDArray[np.int64]:
    low, sides = rows.min(axis=0), np.ptp(rows, axis=0)
    axes = sides.argsort(kind="stable")[-_MOST_AXES:]
    bits = min(_MOST_BITS, 63 // len(axes))
    cells = np.arange(1 << bits)
    spread = np.sum([(cells >> bit & 1) << bit * len(axes) for bit in range(bits)], axis=0)
    keys = np.zeros(len(rows), np.int64)
    for lane, axis in enumerate(axes):
        keys |= spread[((rows[:, axis] - low[axis]) / (sides.max() or 1) * cells[-1]).astype(np.intp)] << lane
    return keys

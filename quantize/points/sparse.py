"""Sums over the rows of a SciPy sparse array, in memory that follows its entries and not its shape.

SciPy is optional. Only a caller who has imported it can have such an array.
"""

import itertools
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quantize.points.cloud import Floats, Indices, Sparse


def is_sparse(given: object) -> bool:
    scipy = sys.modules.get("scipy.sparse")
    return bool(scipy and scipy.issparse(given))


def canonical(given: Sparse, dtype: type) -> Sparse:
    """Return a CSR copy whose entries are in order, each once, and none of them zero."""
    from scipy.sparse import csr_array  # type: ignore[import-untyped, unused-ignore]

    rows = csr_array(given.astype(dtype))
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows


def with_values(rows: Sparse, values: NDArray[Any]) -> Sparse:
    return type(rows)((values, rows.indices, rows.indptr), rows.shape)


def by_entry(rows: Sparse, of_rows: NDArray[Any]) -> NDArray[Any]:
    """Repeat each row's value for each of its entries."""
    return of_rows.repeat(np.diff(rows.indptr))


def crowded_columns(rows: Sparse) -> Indices:
    """Return the columns that are at least half full. Any other has a median of zero."""
    return np.flatnonzero(2 * np.bincount(rows.indices, minlength=rows.shape[1]) >= rows.shape[0])


def minus(rows: Sparse, row: Floats) -> Sparse:
    """Subtract one row from all, which fills the columns where it is not zero."""
    return rows - type(rows)(row[None])[np.zeros(rows.shape[0], np.intp)]


def column_ranges(rows: Sparse) -> NDArray[Any]:
    """Return each column's highest value less its lowest."""
    is_full = np.bincount(rows.indices, minlength=rows.shape[1]) == rows.shape[0]
    low = np.where(is_full, np.inf, 0).astype(rows.dtype)
    high = -low
    np.minimum.at(low, rows.indices, rows.data)
    np.maximum.at(high, rows.indices, rows.data)
    return high - low


def row_bytes(rows: Sparse) -> list[bytes]:
    """Return bytes for each canonical float32 row, which compare as its dense bytes would."""
    # The row whose next entry comes sooner is the greater, since the other has a zero there.
    entries = np.empty(rows.nnz, [("axes_left", ">u8"), ("value", np.float32)])
    entries["axes_left"], entries["value"] = rows.shape[1] - rows.indices, rows.data
    spelled, ends = entries.tobytes(), rows.indptr.astype(np.intp) * entries.itemsize
    return [spelled[start:stop] for start, stop in itertools.pairwise(ends.tolist())]


def half_offsets(
    rows: Sparse, weights: Floats, labels: NDArray[np.integer], centres: Floats
) -> tuple[Floats, Floats]:
    """Return half of each entry's offset from its row's centre, and the weight at zero under each centre.

    The second has the shape of `centres`: the weight of a cluster's rows that have no entry on an axis.
    """
    halves = rows.data / 2 - centres[by_entry(rows, labels), rows.indices] / 2
    present = totals(with_values(rows, np.ones(rows.nnz)), weights, labels, len(centres))
    return halves, np.bincount(labels, weights, len(centres))[:, None] - present


def totals(rows: Sparse, weights: Floats, labels: NDArray[np.integer], k: int) -> Floats:
    """Return the weighted sum of each cluster's rows, as a dense (k, d) array."""
    cells = by_entry(rows, labels.astype(np.intp) * rows.shape[1]) + rows.indices
    sums = np.bincount(cells, rows.data * by_entry(rows, weights), k * rows.shape[1])
    return sums.astype(np.float64, copy=False).reshape(k, -1)


def means(rows: Sparse, shares: Floats, labels: NDArray[np.integer], k: int) -> Floats:
    """Return each cluster's mean, where the shares of its rows add up to 1."""
    rough = totals(rows, shares, labels, k)
    # Corrected once, so that a cluster of equal rows has exactly their value.
    halves, at_zero = half_offsets(rows, shares, labels, rough)
    return rough + (2 * totals(with_values(rows, halves), shares, labels, k) - at_zero * rough)

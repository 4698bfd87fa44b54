"""Weighted points: all that a method ever sees of an image."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import unrolled

Planes = NDArray[np.float32]  # (dimensions, n): one row per coordinate, so that loops over points vectorise
Floats = NDArray[np.float64]
Labels = NDArray[np.int32]
Indices = NDArray[np.intp]
Sparse: TypeAlias = Any  # a SciPy CSR array
Rows: TypeAlias = Any  # (n, dimensions) float64, dense or `Sparse`

# A scatter matrix costs d² a point, and a Lanczos step 2d. They break even at about this d.
_MOST_NARROW_DIMENSIONS = 24


class Points(NamedTuple):
    """n points of any dimension with positive weights. A weight of 3 means three points in one place."""

    coords: Planes
    weights: Floats

    @property
    def dimensions(self) -> int:
        return int(self.coords.shape[0])

    @property
    def size(self) -> int:
        return int(self.coords.shape[1])

    @property
    def is_wide(self) -> bool:
        """Tell whether products with the whole matrix are the quicker way to work with these points."""
        return self.dimensions > _MOST_NARROW_DIMENSIONS

    def matrix(self) -> tuple[Rows, Indices]:
        """Return the points as rows, and the axis of each column. An unused axis may have none."""
        return self.coords.T.astype(np.float64), np.arange(self.dimensions)

    def rows(self, chosen: Indices) -> Floats:
        return self.coords[:, chosen].T.astype(np.float64, order="C")

    def take(self, chosen: NDArray[np.integer] | NDArray[np.bool_]) -> "Points":
        """Return the points picked by a mask or by indices, in their order."""
        indices = np.flatnonzero(chosen) if chosen.dtype == np.bool_ else chosen
        return Points(self.coords.take(indices, axis=1), self.weights.take(indices))

    def means(self, labels: NDArray[np.integer], k: int) -> tuple[Floats, Floats]:
        """Return each cluster's mean, (k, dimensions), and weight. An empty cluster's mean is 0."""
        mass = np.bincount(labels, self.weights, k).astype(np.float64)
        sums = np.stack([np.bincount(labels, row * self.weights, k) for row in self.coords], axis=1)
        return sums / np.where(mass > 0, mass, 1)[:, None], mass


class SparsePoints(NamedTuple):
    """Points that are at zero on most axes. Kernels read both kinds through `entries.py`."""

    starts: Indices  # point i has the entries from starts[i] to starts[i + 1]
    axes: Indices
    values: NDArray[np.float32]
    weights: Floats
    dimensions: int

    @classmethod
    def of(cls, rows: Sparse, weights: Floats) -> "SparsePoints":
        return cls(
            rows.indptr.astype(np.intp, copy=False),
            rows.indices.astype(np.intp, copy=False),
            rows.data,
            weights,
            rows.shape[1],
        )

    @property
    def size(self) -> int:
        return len(self.weights)

    @property
    def is_wide(self) -> bool:
        return True

    def matrix(self) -> tuple[Rows, Indices]:
        is_used = np.zeros(self.dimensions, np.bool_)
        is_used[self.axes] = True
        used, columns = np.flatnonzero(is_used), (is_used.cumsum() - 1).take(self.axes)
        return _csr(self.values.astype(np.float64), columns, self.starts, len(used)), used

    def rows(self, chosen: Indices) -> Floats:
        return self._rows(chosen).toarray().astype(np.float64)

    def take(self, chosen: Indices) -> "SparsePoints":
        return SparsePoints.of(self._rows(chosen), self.weights[chosen])

    def _rows(self, chosen: Indices) -> Sparse:
        return _csr(self.values, self.axes, self.starts, self.dimensions)[chosen]


def _csr(values: NDArray[Any], columns: Indices, starts: Indices, width: int) -> Sparse:
    from scipy.sparse import csr_array  # type: ignore[import-untyped, unused-ignore]

    return csr_array((values, columns, starts), (len(starts) - 1, width))


AnyPoints = Points | SparsePoints


def dimensions_of(points: AnyPoints) -> int:
    """Return them as a kernel's argument. Only dense points gain from having them compiled in."""
    return unrolled(points.dimensions) if isinstance(points, Points) else points.dimensions

"""The principal axis of some points, and how far along a direction they lie."""

from typing import NamedTuple

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.points.cloud import Floats, Points

# The scatter matrix costs d² a point, and a Lanczos step 2d. They break even at about this d.
_MOST_DIRECT_DIMENSIONS = 24
# Fang and Saad needed 15 steps. Many more are needed only when several axes are about as good.
_MOST_LANCZOS_STEPS = 64
_LANCZOS_TOLERANCE = 1e-8


class Principal(NamedTuple):
    axis: Floats  # the unit direction of greatest variance
    scatter: float  # along that axis: the square of the leading singular value


def principal_of(points: Points, centroid: Floats) -> Principal:
    if points.dimensions > _MOST_DIRECT_DIMENSIONS:
        return _lanczos(points, centroid)
    products = np.zeros((points.dimensions, points.dimensions))
    _scatter_matrix(points, centroid, products, unrolled(points.dimensions))
    return _leading(products)


def project(points: Points, origin: Floats, direction: Floats) -> Floats:
    """Return each point's signed distance from the plane through `origin`, across `direction`."""
    offsets = np.zeros(points.size)
    _project(points, origin, direction, offsets)
    return offsets


def _leading(lower_triangle: Floats) -> Principal:
    values, vectors = np.linalg.eigh(lower_triangle, UPLO="L")
    axis = vectors[:, -1]
    # The sign decides the side of a point on the plane, so it is not left to LAPACK.
    return Principal(axis * np.sign(max(axis.tolist(), key=abs)), float(values[-1]))


def _lanczos(points: Points, centroid: Floats) -> Principal:
    """Find the leading eigenvector of XXᵀ from products with X alone (Fang and Saad, section 2.4)."""
    x = (points.coords - centroid[:, None]) * np.sqrt(points.weights / points.weights.sum())
    steps = min(_MOST_LANCZOS_STEPS, points.dimensions)
    basis, tridiagonal = np.empty((steps, points.dimensions)), np.zeros((steps + 1, steps))
    residual = np.random.default_rng(0).normal(size=points.dimensions)
    for step in range(steps):
        basis[step] = residual / np.linalg.norm(residual)
        known = basis[: step + 1]
        residual = x @ (basis[step] @ x)
        tridiagonal[step, step] = basis[step] @ residual
        for _ in range(2):  # Rounding undoes one orthogonalisation, but not two.
            residual -= (known @ residual) @ known
        tridiagonal[step + 1, step] = length = np.linalg.norm(residual)
        ritz = _leading(tridiagonal[: step + 1, : step + 1])
        if length * abs(ritz.axis[-1]) <= _LANCZOS_TOLERANCE * ritz.scatter:
            break
    return Principal(ritz.axis @ known, ritz.scatter * float(points.weights.sum()))


@kernel
def _scatter_matrix(points: Points, centroid: Floats, lower: Floats, dimensions: int) -> None:
    coords, weights = points
    for i in range(len(weights)):
        for row in range(dimensions):
            pull = weights[i] * (coords[row, i] - centroid[row])
            for column in range(row + 1):
                lower[row, column] += pull * (coords[column, i] - centroid[column])


@kernel
def _project(points: Points, origin: Floats, direction: Floats, offsets: Floats) -> None:
    for axis in range(len(origin)):
        row, middle, step = points.coords[axis], origin[axis], direction[axis]
        for i in range(len(offsets)):
            offsets[i] += (row[i] - middle) * step

"""The principal axes of clusters, and how far along a direction their points lie.

Cluster j has the points from `starts[j]` to `starts[j + 1]`.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from quantize.jit.kernel import kernel
from quantize.points.cloud import AnyPoints, Floats, Indices, Points, dimensions_of
from quantize.points.entries import dot, offset_along

# Fang and Saad needed 15 steps. Many more are needed only when several axes are about as good.
_MOST_LANCZOS_STEPS = 64
_LANCZOS_TOLERANCE = 1e-6
# Looking whether it has converged costs as much as a step on a small cluster.
_STEPS_PER_LOOK = 2


class Principal(NamedTuple):
    """Of one cluster, or with a row for each of several."""

    axis: Floats  # the unit direction of greatest variance
    scatter: Any  # along that axis: the square of the leading singular value


def principal_of(points: AnyPoints, starts: Indices, centroids: Floats) -> Principal:
    if isinstance(points, Points) and not points.is_wide:
        products = np.zeros((*centroids.shape, points.dimensions))
        _scatter_matrices(points, starts, centroids, products, dimensions_of(points))
        axes, scatters = _leading(products)
    else:
        spans = [np.arange(*ends) for ends in itertools.pairwise(starts)]
        clusters = (points.take(span) if len(spans) > 1 else points for span in spans)
        axes, scatters = map(np.array, zip(*map(_lanczos, clusters, centroids), strict=True))
    # The sign decides the side of a point on the plane, so it is not left to LAPACK.
    largest = axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)]
    return Principal(axes * np.sign(largest)[:, None], scatters)


def project(points: AnyPoints, starts: Indices, origins: Floats, directions: Floats) -> Floats:
    """Return each point's signed distance from the plane through its origin, across its direction."""
    offsets = np.empty(points.size)
    _project(points, starts, origins, np.ascontiguousarray(directions), offsets, dimensions_of(points))
    return offsets


def _leading(lower_triangles: Floats) -> Principal:
    values, vectors = np.linalg.eigh(lower_triangles, UPLO="L")
    return Principal(vectors[..., -1], values[..., -1])


def _lanczos(points: AnyPoints, centroid: Floats) -> Principal:
    """Find the leading eigenvector of the scatter matrix from products with X (Fang and Saad, section 2.4).

    The centred X − ecᵀ is never formed, because it would be dense.
    """
    (x, used), weight = points.matrix(), points.weights.sum()
    transposed, centre, shares = x.T, centroid[used], points.weights / weight

    def combined(amounts: Floats) -> Floats:
        return transposed @ amounts - centre * amounts.sum()

    steps = min(_MOST_LANCZOS_STEPS, len(used))
    basis, tridiagonal = np.empty((steps, len(used))), np.zeros((steps + 1, steps))
    residual = combined(np.random.default_rng(0).normal(size=points.size))
    length = np.linalg.norm(residual)
    for step in range(steps):
        basis[step] = residual / length
        known = basis[: step + 1]
        residual = combined(shares * (x @ basis[step] - centre @ basis[step]))
        tridiagonal[step, step] = basis[step] @ residual
        for _ in range(2):  # Rounding undoes one orthogonalisation, but not two.
            residual -= (known @ residual) @ known
        tridiagonal[step + 1, step] = length = np.linalg.norm(residual)
        enough = _LANCZOS_TOLERANCE * np.abs(tridiagonal.diagonal()).max()
        if length <= enough or (steps - 1 - step) % _STEPS_PER_LOOK == 0:
            ritz = _leading(tridiagonal[: step + 1, : step + 1])
            if length * abs(ritz.axis[-1]) <= enough:
                break
    axis = np.zeros(points.dimensions)
    axis[used] = ritz.axis @ known
    return Principal(axis, ritz.scatter * weight)


@kernel
def _scatter_matrices(
    points: Points, starts: Indices, centroids: Floats, products: Floats, dimensions: int
) -> None:
    coords, weights = points
    for cluster in range(len(centroids)):
        centroid, lower = centroids[cluster], products[cluster]
        for i in range(starts[cluster], starts[cluster + 1]):
            for row in range(dimensions):
                pull = weights[i] * (coords[row, i] - centroid[row])
                for column in range(row + 1):
                    lower[row, column] += pull * (coords[column, i] - centroid[column])


@kernel
def _project(
    points: AnyPoints, starts: Indices, origins: Floats, directions: Floats, offsets: Floats, dimensions: int
) -> None:
    for cluster in range(len(origins)):
        origin, direction = origins[cluster], directions[cluster]
        level = dot(origin, direction, dimensions)
        for i in range(starts[cluster], starts[cluster + 1]):
            offsets[i] = offset_along(points, i, origin, direction, level, dimensions)

"""A cluster's principal axis, and how far along a direction its points lie."""

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.palette.divisive import Cluster
from quantize.points.cloud import Floats, Points


def principal_axis(cluster: Cluster) -> Floats:
    """Return the unit direction of greatest variance."""
    dimensions = cluster.points.dimensions
    products = np.zeros((dimensions, dimensions))
    _scatter_matrix(cluster.points, cluster.centroid, products, unrolled(dimensions))
    return np.linalg.eigh(products, UPLO="L").eigenvectors[:, -1].copy()


def offsets_along(cluster: Cluster, direction: Floats) -> Floats:
    """Return each point's signed distance from the plane through the centroid, across `direction`."""
    offsets = np.zeros(cluster.points.size)
    _project(cluster.points, cluster.centroid, direction, offsets)
    return offsets


@kernel
def _scatter_matrix(points: Points, centroid: Floats, lower: Floats, dimensions: int) -> None:
    coords, weights = points
    for i in range(len(weights)):
        for row in range(dimensions):
            pull = weights[i] * (coords[row, i] - centroid[row])
            for column in range(row + 1):
                lower[row, column] += pull * (coords[column, i] - centroid[column])


@kernel
def _project(points: Points, centroid: Floats, direction: Floats, offsets: Floats) -> None:
    for axis in range(len(centroid)):
        row, middle, step = points.coords[axis], centroid[axis], direction[axis]
        for i in range(len(offsets)):
            offsets[i] += (row[i] - middle) * step

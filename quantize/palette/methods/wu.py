"""Wu's greedy variance minimisation: of all cuts across an axis, take the one that leaves the least.

Each cluster is binned over its own box, so cuts get finer as clusters shrink.
"""

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.palette.interface import Context, Fit
from quantize.palette.steps.clusters import Cluster, Mask
from quantize.palette.steps.divisive import Tree
from quantize.points.cloud import Floats, Points

# Enough to try the cut between every two 8-bit values.
_BINS = 256


def fit(points: Points, k: int, context: Context, *, select: str) -> Fit:
    return Tree(points).grow(k, bisect, select).fit()


def bisect(cluster: Cluster) -> Mask:
    points = cluster.points
    low, high = points.coords.min(axis=1).astype(np.float64), points.coords.max(axis=1).astype(np.float64)
    bins, beyond = np.empty((_BINS, points.dimensions + 1)), np.zeros(points.size, np.bool_)
    _cut(points, cluster.centroid, cluster.weight, low, high, bins, beyond, unrolled(points.dimensions))
    return beyond


def _bin(value: float, low: float, high: float) -> int:
    return int((value - low) * ((_BINS - 1) / (high - low)) + 0.5)


@kernel
def _cut(
    points: Points,
    centroid: Floats,
    weight: float,
    low: Floats,
    high: Floats,
    bins: Floats,
    beyond: Mask,
    dimensions: int,
) -> None:
    """A bin holds the sum of its points' offsets from the centroid, then their weight."""
    coords, weights = points
    best_gain, best_axis, best_bin = 0.0, -1, 0
    for axis in range(dimensions):
        if low[axis] == high[axis]:
            continue
        for place in range(_BINS):
            for moment in range(dimensions + 1):
                bins[place, moment] = 0
        for i in range(len(weights)):
            place = _bin(coords[axis, i], low[axis], high[axis])
            for moment in range(dimensions):
                bins[place, moment] += weights[i] * (coords[moment, i] - centroid[moment])
            bins[place, dimensions] += weights[i]
        for place in range(_BINS - 1):
            # With offsets that sum to s below the cut, it removes |s|² (1/below + 1/above) of the scatter.
            below, pull = bins[place, dimensions], 0.0
            for moment in range(dimensions):
                pull += bins[place, moment] * bins[place, moment]
            gain = pull * (1 / below + 1 / (weight - below))
            if below < weight and gain > best_gain:
                best_gain, best_axis, best_bin = gain, axis, place
            for moment in range(dimensions + 1):
                bins[place + 1, moment] += bins[place, moment]
    if best_axis >= 0:
        for i in range(len(weights)):
            beyond[i] = _bin(coords[best_axis, i], low[best_axis], high[best_axis]) > best_bin

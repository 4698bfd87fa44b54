"""The adaptive mean-split algorithm (Wu and Witten).

Cuts are crude and cheap, across one axis near the mean. What makes up for that is quota division: each
side gets a share of the clusters according to its population and the volume of its box.
"""

from functools import partial

import numpy as np

from quantize.palette.interface import Context, Fit
from quantize.palette.steps.divisive import Cluster, Mask, Tree
from quantize.palette.steps.two_means import two_means
from quantize.points.cloud import Points


def fit(points: Points, k: int, context: Context, *, eta: float, rho: float, select: str) -> Fit:
    tree = Tree(points)
    # Added to every side of a box, so that a flat one has a volume: one level, or its like in other data.
    grain = 1.0 if context.colour else float(np.ptp(points.coords, axis=1).max()) / 255
    last_cut = partial(_refined_cut, eta=eta)
    waiting = [(tree.root, k)]
    while waiting:
        cluster, quota = waiting.pop()
        if quota == 1 or cluster.points.size == 1:
            continue  # What it cannot use of its quota is left in the pool.
        if halves := cluster.halves(last_cut(cluster) if quota == 2 else _cut(cluster, eta)):
            tree.split(cluster, halves)
            first = 1 if quota == 2 else _first_quota(halves, quota, rho, grain)
            waiting += [(halves[1], quota - first), (halves[0], first)]
    # The pool goes to the neediest partitions, one colour at a time.
    return tree.grow(k, last_cut, select).fit()


def _cut(cluster: Cluster, eta: float) -> Mask:
    """Spatial division (Eq. 3b): cut the widest axis at μ + η(c − μ), where c is the middle of the box."""
    coords = cluster.points.coords
    low, high = coords.min(axis=1), coords.max(axis=1)
    axis = (high - low).argmax()
    mean, middle = cluster.centroid[axis], (float(low[axis]) + float(high[axis])) / 2
    return coords[axis] >= mean + eta * (middle - mean)


def _refined_cut(cluster: Cluster, eta: float) -> Mask:
    """With a quota of two, no later quota division can make up for a poor cut."""
    return two_means(cluster.points, _cut(cluster, eta))


def _first_quota(halves: tuple[Cluster, ...], quota: int, rho: float, grain: float) -> int:
    """Quota division (Eq. 4), leaving each side at least one."""
    population = halves[0].weight / (halves[0].weight + halves[1].weight)
    # Logarithms, because a volume overflows in many dimensions.
    first, second = (np.log(np.ptp(half.points.coords, axis=1) + np.float64(grain)).sum() for half in halves)
    volume = np.exp(first - np.logaddexp(first, second))
    return min(max(round((rho * population + (1 - rho) * volume) * quota), 1), quota - 1)

"""Median cut, or the k-d tree: the baseline that Wu and Witten measure mean-split against.

It evens out the clusters' populations and ignores their spread, so rare colours fare badly.
"""

import numpy as np

from quantize.palette.interface import Context, Fit
from quantize.palette.steps.clusters import Cluster, Mask
from quantize.palette.steps.divisive import Tree
from quantize.points.cloud import Points


def fit(points: Points, k: int, context: Context, *, select: str) -> Fit:
    return Tree(points).grow(k, bisect, select).fit()


def bisect(cluster: Cluster) -> Mask:
    """Cut the widest axis, between the two values that share the weight most evenly."""
    coords, weights = cluster.points
    _, ranks = np.unique(coords[np.ptp(coords, axis=1).argmax()], return_inverse=True)
    below = np.bincount(ranks, weights)[:-1].cumsum()
    return ranks > np.abs(2 * below - cluster.weight).argmin()

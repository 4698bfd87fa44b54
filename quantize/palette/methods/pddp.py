"""Principal Direction Divisive Partitioning (Boley, 1998).

One pass a split and no iteration, which makes it the usual start for k-means.
"""

from quantize.palette.interface import Context, Fit
from quantize.palette.steps.divisive import Cluster, Mask, Tree
from quantize.points.cloud import Points


def fit(points: Points, k: int, context: Context, *, select: str) -> Fit:
    return Tree(points).grow(k, bisect, select).fit()


def bisect(cluster: Cluster) -> Mask:
    """Cut through the centroid, across the direction of greatest variance."""
    return cluster.offsets_along(cluster.principal.axis) > 0

"""Principal Direction Divisive Partitioning (Boley, 1998).

One pass a split and no iteration, which makes it the usual start for k-means.
"""

from quantize.palette.interface import Context, Fit
from quantize.palette.steps.clusters import Batch, Mask
from quantize.palette.steps.divisive import Tree
from quantize.points.cloud import AnyPoints


def fit(points: AnyPoints, k: int, context: Context, *, select: str) -> Fit:
    return Tree(points).grow_in_batches(k, bisect, select).fit()


def bisect(batch: Batch) -> Mask:
    """Cut each cluster through its centroid, across its direction of greatest variance."""
    return batch.offsets_along(batch.principal.axis) > 0

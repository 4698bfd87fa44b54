"""Bisecting k-means divisive partitioning (Savaresi and Boley).

Cuts a cluster by 2-means. It starts from PDDP's cut, as Fang and Saad have it, or from a random one.
"""

from functools import partial

import numpy as np

from quantize.palette.interface import Context, Fit
from quantize.palette.methods import pddp
from quantize.palette.steps.clusters import Batch, Cluster, Mask
from quantize.palette.steps.divisive import Tree
from quantize.palette.steps.two_means import two_means
from quantize.points.cloud import AnyPoints


def fit(points: AnyPoints, k: int, context: Context, *, start: str, select: str) -> Fit:
    if start == "spectral":
        return Tree(points).grow_in_batches(k, bisect, select).fit()
    at_random = partial(bisect_at_random, random=np.random.default_rng(context.seed))
    return Tree(points).grow(k, at_random, select).fit()


def bisect(batch: Batch) -> Mask:
    return two_means(batch, pddp.bisect(batch))


def bisect_at_random(cluster: Cluster, random: np.random.Generator) -> Mask:
    """Start from a random point and its mirror image in the centroid. Only their direction matters."""
    direction = random.normal(size=cluster.points.dimensions)
    return two_means(Batch([cluster]), cluster.offsets_along(direction) > 0)

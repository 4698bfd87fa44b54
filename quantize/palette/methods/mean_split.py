"""The adaptive mean-split algorithm (Wu and Witten).

Cuts are crude and cheap, across one axis near the mean. What makes up for that is quota division: each
side gets a share of the clusters according to its population and the volume of its box.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from quantize.palette.interface import Context, Fit
from quantize.palette.steps.clusters import Batch, Cluster, Mask
from quantize.palette.steps.divisive import Tree
from quantize.palette.steps.two_means import two_means
from quantize.points.cloud import Floats, Planes, Points


def fit(points: Points, k: int, context: Context, *, eta: float, rho: float, select: str) -> Fit:
    tree = Tree(points)
    # Added to every side of a box, so that a flat one has a volume: one level, or its like in other data.
    grain = 1.0 if context.colour else float(np.ptp(points.coords, axis=1).max()) / 255
    last_cut = partial(_refined_cut, eta=eta)
    quotas, newest = {tree.root: k}, [tree.root]
    while pairs := _split(tree, [leaf for leaf in newest if quotas[leaf] > 2], partial(_cut, eta=eta)):
        newest = [half for halves in pairs.values() for half in halves]
        shares = _first_shares(Batch(newest), rho, grain).tolist()
        for (whole, (first, second)), share in zip(pairs.items(), shares, strict=True):
            quota = quotas.pop(whole)
            quotas[first] = min(max(round(share * quota), 1), quota - 1)
            quotas[second] = quota - quotas[first]
    _split(tree, [leaf for leaf, quota in quotas.items() if quota == 2], last_cut)
    # What a cluster cannot use of its quota goes to the neediest partitions, one colour at a time.
    return tree.grow_in_batches(k, last_cut, select).fit()


def _split(
    tree: Tree, leaves: list[Cluster], cut: Callable[[Batch], Mask]
) -> dict[Cluster, tuple[Cluster, ...]]:
    """Split those of the leaves that can be cut, and return their halves."""
    if not leaves:
        return {}
    batch = Batch(leaves)
    pairs = {leaf: halves for leaf, halves in zip(leaves, batch.halves(cut(batch)), strict=True) if halves}
    for leaf, halves in pairs.items():
        tree.split(leaf, halves)
    return pairs


def _boxes(batch: Batch) -> tuple[Planes, Planes]:
    """Return the lowest and the highest corner of each cluster's box, as (dimensions, clusters) arrays."""
    coords, starts = batch.points.coords, batch.starts[:-1]
    return np.minimum.reduceat(coords, starts, axis=1), np.maximum.reduceat(coords, starts, axis=1)


def _cut(batch: Batch, eta: float) -> Mask:
    """Spatial division (Eq. 3b): cut the widest axis at μ + η(c − μ), where c is the middle of the box."""
    low, high = _boxes(batch)
    axes = (high - low).argmax(axis=0)
    widest = axes, np.arange(len(axes))
    means, middles = batch.centroids.T[widest], (low[widest].astype(np.float64) + high[widest]) / 2
    values = batch.points.coords[axes.take(batch.owners), np.arange(batch.points.size)]
    return values >= (means + eta * (middles - means)).take(batch.owners)


def _refined_cut(batch: Batch, eta: float) -> Mask:
    """With a quota of two, no later quota division can make up for a poor cut."""
    return two_means(batch, _cut(batch, eta))


def _first_shares(halves: Batch, rho: float, grain: float) -> Floats:
    """Quota division (Eq. 4): return the share that goes to the first of each pair of halves."""
    weights = np.array([half.weight for half in halves.clusters])
    population = weights[::2] / (weights[::2] + weights[1::2])
    low, high = _boxes(halves)
    # Logarithms, because a volume overflows in many dimensions.
    logs = np.log(high - low + np.float64(grain)).sum(axis=0)
    volume = np.exp(logs[::2] - np.logaddexp(logs[::2], logs[1::2]))
    return rho * population + (1 - rho) * volume

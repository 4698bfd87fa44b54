"""ISODATA: k-means that also discards small clusters, splits wide ones and merges close ones.

The stages are those of the lecture "Pattern Recognition for Vision" (2004). It has no upper limit on
the number of clusters; here nothing splits once there are k.
"""

import math
from typing import NamedTuple

import numpy as np

from quantize.palette.interface import Context, Fit
from quantize.palette.methods.kmeans import random_start
from quantize.points.cloud import Floats, Labels, Points
from quantize.points.nearest import nearest

# Thresholds left unset follow the data, so that they suit any scale and any k.
_SMALL_SHARE = 0.01  # of an average cluster's weight
_WIDE_SHARE = 0.5  # of the clusters' mean variance along an axis
_MERGING_SHARE = 0.1  # of the desired clusters


class Clusters(NamedTuple):
    labels: Labels
    centres: Floats
    sizes: Floats
    radii: Floats  # mean distances from the centre
    variances: Floats  # (clusters, dimensions)

    def average(self, values: Floats) -> float:
        return float(np.average(values, weights=self.sizes))


def fit(
    points: Points,
    k: int,
    context: Context,
    *,
    desired: int | None,
    min_size: float | None,
    max_variance: float | None,
    merge_distance: float | None,
    max_merges: int | None,
    iterations: int,
) -> Fit:
    desired = min(desired or k, k)
    if min_size is None:
        min_size = _SMALL_SHARE * float(points.weights.sum()) / desired
    if max_merges is None:
        max_merges = math.ceil(_MERGING_SHARE * desired)
    clusters = assign(points, random_start(points, max(1, desired // 2), context.seed), min_size)
    for iteration in range(1, iterations):  # The last iteration only assigns.
        centres, count = clusters.centres, len(clusters.centres)
        too_few = count <= desired / 2
        if too_few or (iteration % 2 and count < 2 * desired):
            centres = split(clusters, max_variance, min_size, too_few, room=k - count)
        if len(centres) == count:
            centres = merge(clusters, merge_distance, max_merges)
        clusters = assign(points, centres, min_size)
    return Fit(clusters.centres, clusters.labels)


def assign(points: Points, centres: Floats, min_size: float) -> Clusters:
    """Stage I: a k-means step, in which the points of too small a cluster go to the others."""
    labels, _ = nearest(points.coords, centres)
    won = np.bincount(labels, points.weights, len(centres))
    kept = (won > 0) & (won >= min(min_size, won.max()))
    if not kept.all():
        labels, _ = nearest(points.coords, centres[kept])
    centres, sizes = points.means(labels, int(kept.sum()))
    squares = (points.coords - centres.T.take(labels, axis=1)) ** 2
    radii, *variances = (
        np.bincount(labels, row * points.weights) / sizes for row in (np.sqrt(squares.sum(axis=0)), *squares)
    )
    return Clusters(labels, centres, sizes, radii, np.transpose(variances))


def split(
    clusters: Clusters, max_variance: float | None, min_size: float, too_few: bool, room: int
) -> Floats:
    """Stage II: replace each wide cluster by two centres, half a standard deviation to either side."""
    if max_variance is None:
        max_variance = _WIDE_SHARE * clusters.average(clusters.variances.mean(axis=1))
    widest = clusters.variances.max(axis=1)
    loose = (clusters.radii > clusters.average(clusters.radii)) & (clusters.sizes > 2 * (min_size + 1))
    wide = np.flatnonzero((widest > max_variance) & (loose | too_few))
    wide = wide[np.argsort(-(widest * clusters.sizes)[wide], kind="stable")[:room]]
    steps = np.zeros_like(clusters.centres)
    steps[wide, clusters.variances[wide].argmax(axis=1)] = np.sqrt(widest[wide]) / 2
    return np.concatenate([clusters.centres - steps, (clusters.centres + steps)[wide]])


def merge(clusters: Clusters, merge_distance: float | None, max_merges: int) -> Floats:
    """Stage III: replace the closest pairs by their means. No cluster merges twice."""
    if merge_distance is None:
        merge_distance = clusters.average(clusters.radii)
    centres, sizes = clusters.centres.copy(), clusters.sizes
    pairs = []
    for i, centre in enumerate(centres):
        distances = np.linalg.norm(centres[:i] - centre, axis=1)
        pairs += [(distances[j], j, i) for j in np.flatnonzero(distances < merge_distance).tolist()]
    into: set[int] = set()
    gone: set[int] = set()
    for _, i, j in sorted(pairs):
        if len(gone) < max_merges and into.isdisjoint((i, j)) and gone.isdisjoint((i, j)):
            centres[i] = np.average(centres[[i, j]], axis=0, weights=sizes[[i, j]])
            into.add(i)
            gone.add(j)
    return np.delete(centres, list(gone), axis=0)

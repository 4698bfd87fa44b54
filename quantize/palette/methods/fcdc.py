"""Farthest Centroids Divisive Clustering (Fang and Saad).

Cuts across the principal axis, then tunes the cut: points near it move across, or swap in pairs, for as
long as that pushes the two centroids apart. A weighted point moves whole.

A cut is held as s, the weighted sum of the far side's offsets from the cluster's centroid. The centroids
of the sides are |s| (1/near + 1/far) apart, where those are their weights. So trying a point takes only
its own entries, however many dimensions there are.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from quantize.jit.kernel import kernel
from quantize.palette.interface import Context, Fit
from quantize.palette.steps.clusters import Batch, Cluster, Mask
from quantize.palette.steps.divisive import Tree
from quantize.points.cloud import AnyPoints, Floats, Indices, dimensions_of
from quantize.points.entries import add_point, dot, offset_along, squared_distance

_ROUNDING = 1e-10
# A change must beat rounding error, or two of them could undo each other for ever.
_REAL_GAIN = 1 + _ROUNDING


class _Margins(NamedTuple):
    """Which points may change sides."""

    order: Indices  # each cluster's points, nearest to the cut first
    moving_share: float  # of a cluster's weight
    swappers: Indices  # how many in each cluster
    most_imbalance: float  # the difference in weight that a swap may leave


class _Cut(NamedTuple):
    s: Floats
    near: float
    far: float
    square: float  # s · s
    level: float  # centroid · s


def fit(
    points: AnyPoints,
    k: int,
    context: Context,
    *,
    bisection: str,
    move_margin: float,
    swap_margin: int | None,
    select: str,
) -> Fit:
    if bisection == "even":
        return Tree(points).grow(k, partial(bisect_evenly, swap_margin=swap_margin), select).fit()
    bisect = partial(bisect_freely, move_margin=move_margin, swap_margin=swap_margin)
    return Tree(points).grow_in_batches(k, bisect, select).fit()


def bisect_evenly(cluster: Cluster, swap_margin: int | None) -> Mask:
    """Algorithm 1: cut at the median, then swap. No swap may leave the weight less evenly shared."""
    offsets = cluster.offsets_along(cluster.principal.axis)
    order = offsets.argsort(kind="stable")
    imbalances = np.abs(2 * cluster.points.weights[order[:-1]].cumsum() - cluster.weight)
    last = imbalances.argmin()
    beyond = np.ones(len(order), np.bool_)
    beyond[order[: last + 1]] = False
    offsets -= offsets[order[last : last + 2]].mean()
    most_imbalance = imbalances[last] + cluster.weight * _ROUNDING
    return _tuned(Batch([cluster]), beyond, offsets, 0.0, swap_margin, most_imbalance)


def bisect_freely(batch: Batch, move_margin: float, swap_margin: int | None) -> Mask:
    """Algorithm 2: start from PDDP's cut, then move and swap."""
    offsets = batch.offsets_along(batch.principal.axis)
    return _tuned(batch, offsets > 0, offsets, move_margin, swap_margin, math.inf)


def _tuned(
    batch: Batch, beyond: Mask, offsets: Floats, share: float, swap_margin: int | None, most_imbalance: float
) -> Mask:
    sizes, dimensions = np.diff(batch.starts), dimensions_of(batch.points)
    swappers = (
        np.sqrt(sizes).round() if swap_margin is None else sizes.clip(max=min(swap_margin, len(beyond)))
    )
    margins = _Margins(_nearest_first(batch, offsets), float(share), swappers.astype(np.intp), most_imbalance)
    room = np.empty((2, dimensions))
    _tune_each(batch.points, batch.starts, batch.centroids, beyond, margins, room, dimensions)
    return beyond


def _nearest_first(batch: Batch, offsets: Floats) -> Indices:
    # A distance's bits above its place: a stable sort, at the speed of numpy's unstable one.
    distances = np.abs(offsets).astype(np.float32).view(np.int32).astype(np.intp)
    order = np.sort(distances << 32 | np.arange(len(offsets))) & 0xFFFFFFFF
    return order[batch.owners[order].argsort(kind="stable")]


def _first_cut(points: AnyPoints, own: Indices, beyond: Mask, centroid: Floats, s: Floats, d: int) -> _Cut:
    near = far = 0.0
    for i in own:
        near += points.weights[i] * (1 - beyond[i])
        far += points.weights[i] * beyond[i]
    for axis in range(d):
        s[axis] = 0
    for i in own:
        add_point(s, points, i, points.weights[i] * (near if beyond[i] else -far) / (near + far), d)
    return _Cut(s, near, far, dot(s, s, d), dot(centroid, s, d))


def _moved(points: AnyPoints, i: int, weight: float, cut: _Cut, centroid: Floats, s: Floats, d: int) -> _Cut:
    """Return the cut, kept in `s`, after this weight of point i has gone to the far side."""
    for axis in range(d):
        s[axis] = cut.s[axis] - weight * centroid[axis]
    add_point(s, points, i, weight, d)
    return _Cut(s, cut.near - weight, cut.far + weight, dot(s, s, d), dot(centroid, s, d))


def _separation(
    points: AnyPoints, i: int, weight: float, cut: _Cut, centroid: Floats, square: float, d: int
) -> float:
    """Return the centroids' squared distance if this weight of point i went to the far side."""
    along = offset_along(points, i, centroid, cut.s, cut.level, d)
    length = cut.square + weight * (2 * along + weight * squared_distance(points, i, centroid, square, d))
    scale = (cut.near + cut.far) / ((cut.near - weight) * (cut.far + weight))
    return length * scale * scale


@kernel
def _tune_each(
    points: AnyPoints,
    starts: Indices,
    centroids: Floats,
    beyond: Mask,
    margins: _Margins,
    room: Floats,
    d: int,
) -> None:
    for cluster in range(len(centroids)):
        own = margins.order[starts[cluster] : starts[cluster + 1]]
        _tune(points, own, own[: margins.swappers[cluster]], centroids[cluster], beyond, margins, room, d)


def _tune(
    points: AnyPoints,
    own: Indices,
    swappers: Indices,
    centroid: Floats,
    beyond: Mask,
    margins: _Margins,
    room: Floats,
    d: int,
) -> None:
    weights, square = points.weights, dot(centroid, centroid, d)
    cut = _first_cut(points, own, beyond, centroid, room[0], d)
    movable = margins.moving_share * (cut.near + cut.far) * (1 + _ROUNDING)
    movers = far_count = 0
    for i in own:
        movable -= weights[i]
        movers += movable >= 0
        far_count += beyond[i]
    best = _separation(points, own[0], 0.0, cut, centroid, square, d)
    changed = 0 < far_count < len(own)
    while changed:
        changed = False
        for i in own[:movers]:
            sign = -1 if beyond[i] else 1
            if 0 < far_count + sign < len(own):
                trial = _separation(points, i, sign * weights[i], cut, centroid, square, d)
                if trial > best * _REAL_GAIN:
                    cut = _moved(points, i, sign * weights[i], cut, centroid, cut.s, d)
                    beyond[i], best, far_count, changed = sign > 0, trial, far_count + sign, True
        for i in swappers:
            if beyond[i]:
                continue
            halfway = _moved(points, i, weights[i], cut, centroid, room[1], d)
            for j in swappers:
                if beyond[j] and abs(halfway.far - halfway.near - 2 * weights[j]) <= margins.most_imbalance:
                    trial = _separation(points, j, -weights[j], halfway, centroid, square, d)
                    if trial > best * _REAL_GAIN:
                        cut = _moved(points, j, -weights[j], halfway, centroid, cut.s, d)
                        beyond[i], beyond[j], best, changed = True, False, trial, True
                        break

"""What a divisive method cuts: one cluster, or a batch of them.

A palette takes hundreds of cuts, most of a few dozen points. A batch shares Python's cost among them.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel
from quantize.palette.steps.directions import Principal, principal_of, project
from quantize.points.cloud import AnyPoints, Floats, Indices, dimensions_of
from quantize.points.entries import add_point, dot, squared_distance

Mask = NDArray[np.bool_]


@dataclass(eq=False)
class Cluster:
    """Some of the points, with their moments."""

    source: AnyPoints
    members: Indices  # their places in the source
    centroid: Floats
    weight: float
    scatter: float  # the weighted sum of squared distances from the centroid

    @cached_property
    def points(self) -> Any:
        """They are sparse only for a method that takes sparse points."""
        return self.source.take(self.members)

    @cached_property
    def principal(self) -> Principal:
        axes, scatters = Batch([self]).principal
        return Principal(axes[0], scatters[0])

    def offsets_along(self, direction: Floats) -> Floats:
        """Return each point's signed distance from the plane through the centroid, across `direction`."""
        return Batch([self]).offsets_along(direction[None])

    def halves(self, beyond: Mask) -> tuple["Cluster", ...]:
        """Return the clusters of the unmarked and the marked points, or nothing if either is empty."""
        return Batch([self]).halves(beyond)[0]


class Batch:
    """Clusters side by side. It does what a `Cluster` does, with a row for each."""

    def __init__(self, clusters: Sequence[Cluster]) -> None:
        self.clusters, self._source = clusters, clusters[0].source
        self._members = np.concatenate([cluster.members for cluster in clusters])
        self.points: Any = clusters[0].points if len(clusters) == 1 else self._source.take(self._members)
        self.centroids = np.array([cluster.centroid for cluster in clusters])
        sizes = [len(cluster.members) for cluster in clusters]
        # Cluster j has the points from starts[j] to starts[j + 1].
        self.starts = np.array([0, *itertools.accumulate(sizes)])
        # Each point's cluster, in a type narrow enough for numpy's radix sort.
        self.owners = np.arange(len(sizes), dtype=np.min_scalar_type(2 * len(sizes))).repeat(sizes)

    @cached_property
    def principal(self) -> Principal:
        return principal_of(self.points, self.starts, self.centroids)

    def offsets_along(self, directions: Floats) -> Floats:
        return project(self.points, self.starts, self.centroids, directions)

    def halves(self, beyond: Mask) -> list[tuple[Cluster, ...]]:
        sides = 2 * self.owners + beyond
        order = sides.argsort(kind="stable")
        starts = sides[order].searchsorted(np.arange(2 * len(self.clusters) + 1, dtype=sides.dtype))
        halves = clusters_of(self._source, self._members[order], starts)
        return [
            (near, far) if near.weight and far.weight else ()
            for near, far in zip(halves[::2], halves[1::2], strict=True)
        ]


def clusters_of(source: AnyPoints, members: Indices, starts: Indices) -> list[Cluster]:
    """Return a cluster for the members from each start to the next."""
    moments = np.zeros((len(starts) - 1, source.dimensions + 2))
    _moments(source, members, starts, moments, dimensions_of(source))
    rows = zip(itertools.pairwise(starts.tolist()), moments[:, :-2], moments[:, -2:].tolist(), strict=True)
    # Copies, or a small leaf would keep all the members of its parent alive.
    return [
        Cluster(source, members[start:stop].copy(), centroid, weight, scatter)
        for (start, stop), centroid, (weight, scatter) in rows
    ]


@kernel
def _moments(points: AnyPoints, members: Indices, starts: Indices, moments: Floats, dimensions: int) -> None:
    """Fill each row of `moments` with a centroid, then the weight, then the scatter."""
    for cluster in range(len(moments)):
        own, centroid = members[starts[cluster] : starts[cluster + 1]], moments[cluster]
        weight = scatter = 0.0
        for i in own:
            add_point(centroid, points, i, points.weights[i], dimensions)
            weight += points.weights[i]
        for axis in range(dimensions):
            centroid[axis] /= weight
        square = dot(centroid, centroid, dimensions)
        for i in own:
            scatter += points.weights[i] * squared_distance(points, i, centroid, square, dimensions)
        moments[cluster, dimensions], moments[cluster, dimensions + 1] = weight, scatter
